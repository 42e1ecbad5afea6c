"""The pages of the site that are not files in docs/: the README and the reference."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import typer
from mkdocs.structure.files import File

import jaxdemog
from jaxdemog.cli._app import app

REPOSITORY = Path(__file__).parents[1]
LINK_OUT_OF_DOCS = re.compile(r"(?<=\]\()\.\./([^)#]+)")


def public_modules(module=jaxdemog):
    yield module
    for member in filter(inspect.ismodule, (getattr(module, name) for name in module.__all__)):
        yield from public_modules(member)


def on_config(config):
    pages = [{each.__name__: f"reference/{each.__name__}.md"} for each in public_modules()]
    config.nav.append({"Reference": [{"Commands": "reference/commands.md"}, *pages]})


def on_files(files, config):
    readme = (REPOSITORY / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!docs/|https?:|#)", "](../", readme).replace("](docs/", "](")
    pages = {"index.md": readme, "reference/commands.md": commands()}
    pages |= {f"reference/{each.__name__}.md": reference(each) for each in public_modules()}
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    texts = [page.content_string for page in files.documentation_pages()]
    for path in {path for text in texts for path in LINK_OUT_OF_DOCS.findall(text)}:
        if (REPOSITORY / path).is_file():
            copy = File.generated(config, copied(path), abs_src_path=str(REPOSITORY / path))
            files.append(copy)


def on_page_markdown(markdown, **_):
    return LINK_OUT_OF_DOCS.sub(lambda link: copied(link[1]), markdown)


def copied(path):
    """Where the site keeps a file of the repository, as text that a browser shows."""
    return "index.md" if path == "README.md" else f"repository/{path}.txt"


def reference(module):
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    entries = (f"::: {module.__name__}.{name}" for name in sorted(names, key=str.casefold))
    summary = inspect.getdoc(module).partition("\n\n")[0]
    return "\n\n".join([f"# {module.__name__}", summary, *entries])


def commands():
    sections = ["# Commands"]
    for name in typer.main.get_command(app).commands:
        usage = subprocess.check_output([sys.executable, "-m", "jaxdemog", name, "--help"])
        text = usage.decode().replace("python -m jaxdemog", "jaxdemog")
        sections.append(f"## {name}\n\n```text\n{text}```")
    return "\n\n".join(sections)
