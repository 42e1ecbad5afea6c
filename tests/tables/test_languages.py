"""Tables in random languages, layouts and units read as the clean table. The words are typed here
as offices print them, and not taken from the table of words."""

import csv
import io
import itertools
import random

import pandas as pd
import pytest

from jaxdemog import InputError

# Under each: headings; sexes as female, male, both; ages as infants, group, open, total, unknown.
LANGUAGES = {
    "en": {
        "year": ["Year", "Period"],
        "sex": ["Sex"],
        "age": ["Age group", "Age (years)", "Age in years"],
        "count": ["Population", "Number"],
        "rate": ["Fertility rate", "Value"],
        "mx": ["Death rate", "Value"],
        "sexes": [("Females", "Males", "Both sexes"), ("F", "M", "T"), ("2", "1", "0")],
        "ages": [
            ("Under 1 year", "{} to {} years", "{} years and over", "All ages", "Not stated"),
            ("Y_LT1", "Y{}-{}", "Y_OPEN", "TOTAL", "UNK"),
        ],
        "residence": ("Total", "Urban", "Rural"),
        "thousands": ["in thousands", "('000)"],
        "per 1000": ["per 1,000"],
    },
    "fr": {
        "year": ["Année", "Période"],
        "sex": ["Sexe"],
        "age": ["Groupe d'âges", "Âge révolu", "Tranche d\u2019âge", "Âge en années"],
        "count": ["Effectif", "Population", "Nombre"],
        "rate": ["Taux de fécondité", "Valeur"],
        "mx": ["Taux de mortalité"],
        "sexes": [("Femmes", "Hommes", "Ensemble"), ("Féminin", "Masculin", "Total"), "FHT"],
        "ages": [
            ("Moins d'un an", "{} à {} ans", "{} ans ou plus", "Ensemble", "Non déclaré"),
            ("Moins de 1 an", "De {} à {} ans", "{} et plus", "Tous âges", "Âge inconnu"),
        ],
        "residence": ("Ensemble", "Urbain", "Rural"),
        "thousands": ["en milliers"],
        "per 1000": ["pour 1 000", "pour mille", "\u2030"],
    },
    "es": {
        "year": ["Año", "Periodo"],
        "sex": ["Sexo"],
        "age": ["Edad", "Grupos de edad", "Grupo quinquenal de edad"],
        "count": ["Población", "Personas", "Total"],
        "rate": ["Tasa de fecundidad"],
        "mx": ["Tasa de mortalidad"],
        "sexes": [("Mujeres", "Hombres", "Ambos sexos"), ("Mujeres", "Varones", "Total"), "MHT"],
        "ages": [
            (
                "Menores de 1 año",
                "De {} a {} años",
                "{} y más años",
                "Todas las edades",
                "Ignorada",
            ),
            ("0 años", "{}-{}", "{} años o más", "Total", "No especificado"),
        ],
        "residence": ("Total", "Urbana", "Rural"),
        "thousands": ["en miles", "Miles de personas", "(miles)"],
        "per 1000": ["por mil", "por cada 1.000"],
    },
    "pt": {
        "year": ["Ano"],
        "sex": ["Sexo"],
        "age": ["Idade", "Grupo etário", "Faixa etária"],
        "count": ["População residente", "Valor"],
        "rate": ["Taxa de fecundidade"],
        "mx": ["Taxa de mortalidade"],
        "sexes": [("Mulheres", "Homens", "Total"), ("M", "H", "HM")],
        "ages": [("Menos de 1 ano", "{} a {} anos", "{} anos ou mais", "Total", "Idade ignorada")],
        "residence": ("Total", "Urbana", "Rural"),
        "thousands": ["em milhares", "(Mil pessoas)"],
        "per 1000": ["por 1000"],
    },
    "de": {
        "year": ["Jahr"],
        "sex": ["Geschlecht"],
        "age": ["Altersgruppe", "Alter in Jahren"],
        "count": ["Bevölkerung", "Anzahl"],
        "rate": ["Geburtenziffer"],
        "mx": ["Sterbeziffer", "Wert"],
        "sexes": [("weiblich", "männlich", "Insgesamt"), ("Frauen", "Männer", "Zusammen")],
        "ages": [
            (
                "unter 1 Jahr",
                "{0} bis unter {2} Jahre",
                "{} Jahre und älter",
                "Insgesamt",
                "unbekannt",
            ),
            ("0", "{} - {}", "ab {}", "Zusammen", "ohne Angabe"),
        ],
        "residence": ("Insgesamt", "Stadt", "ländlich"),
        "thousands": ["in 1 000", "in Tsd.", "in Tausend"],
        "per 1000": ["je 1 000", "pro 1.000"],
    },
    "ru": {
        "year": ["Год", "Годы"],
        "sex": ["Пол"],
        "age": ["Возраст, лет", "Возрастные группы", "Возраст (лет)"],
        "count": ["Численность населения", "Население"],
        "rate": ["Коэффициент рождаемости"],
        "mx": ["Коэффициент смертности"],
        "sexes": [("Женщины", "Мужчины", "Мужчины и женщины"), ("жен.", "муж.", "Оба пола")],
        "ages": [
            ("до 1 года", "{} \u2013 {} лет", "{} лет и старше", "Всего", "Возраст не указан"),
            ("0", "от {} до {}", "{} и более", "Итого", "не указан"),
        ],
        "residence": ("Все население", "Городское население", "Сельское население"),
        "thousands": ["тыс. человек", "в тысячах", "тысяч человек"],
        "per 1000": ["на 1000"],
    },
}
CODE_PAGES = {"ru": "cp1251"}
COLUMNS = {"census": "count", "fertility": "rate", "mortality": "mx"}


def clean_table(kind, chance):
    """By year, sex (0 is female) and age group, as whole numbers; and their power of ten."""
    starts = list(range(15, 50, 5)) if kind == "fertility" else [0, 1, *range(5, 90, 5)]
    ends = [*starts[1:], 50 if kind == "fertility" else None]
    shape = {
        "census": lambda age: 90_000 - 1000 * age,
        "fertility": lambda age: 20_000 - 40 * (age - 27) ** 2 + 3000,
        "mortality": lambda age: 20 * 1.08**age,
    }[kind]
    years = sorted(chance.sample(range(1990, 2020), chance.randint(1, 2)))
    sexes = [None] if kind == "fertility" else [0, 1]
    keys = itertools.product(years, sexes, zip(starts, ends, strict=True))
    table = {key: round(shape(key[2][0]) * chance.uniform(0.9, 1.1)) for key in keys}
    return table, 0 if kind == "census" else -5


def with_totals(table):
    """Rows for both sexes, for all ages and for unknown ages."""
    table = table | {(year, sex, "unknown"): 7 for year, sex, _ in table}
    for (year, sex, _), value in list(table.items()):
        table[year, sex, "total"] = table.get((year, sex, "total"), 0) + value
    for (year, _, age), value in list(table.items()):
        table[year, 2, age] = table.get((year, 2, age), 0) + value
    return table


def messy_table(kind, table, exponent, language, chance):
    words, pick = LANGUAGES[language], chance.choice
    sexes, (infants, group, last, total, unknown) = pick(words["sexes"]), pick(words["ages"])
    across = pick([[], ["year"], ["age"]] + [["sex"], ["year", "sex"]] * (kind != "fertility"))
    if "sex" in across and sexes[0] == "2":
        sexes = words["sexes"][0]
    titles = []
    if chance.random() < 0.5:
        exponent += -3 if kind == "census" else 3
        titles = [[pick(words["thousands" if kind == "census" else "per 1000"])], []]
    if kind == "census" and chance.random() < 0.5:
        table = with_totals(table)
    mark = pick(".,")

    def number(value):
        return f"{value * 10.0**exponent:.{-exponent + (exponent == -3)}f}".replace(".", mark)

    def age_label(age):
        if isinstance(age, str):
            return total if age == "total" else unknown
        if age[1] is None:
            return last.format(age[0])
        return infants if age[1] == 1 else group.format(age[0], age[1] - 1, age[1])

    down = [name for name in ("year", "sex", "age") if name not in across]
    down = [name for name in chance.sample(down, len(down)) if (name, kind) != ("sex", "fertility")]
    crossed = across == ["sex"] and kind == "census" and chance.random() < 0.5
    heading, rows = pick(words[COLUMNS[kind]]), {}
    for (year, sex, age), value in table.items():
        labels = {"year": year, "sex": sex is not None and sexes[sex], "age": age_label(age)}
        column = tuple(labels[name] for name in across) or (heading,)
        row = rows.setdefault(tuple(labels[name] for name in down), {})
        parts = zip(words["residence"], (value, value // 3, value - value // 3), strict=True)
        for place, part in parts if crossed else [(None, value)]:
            row[(place, *column) if place else column] = number(part)
    columns = list(next(iter(rows.values())))
    names = [pick(words[name]) for name in down]
    header = [
        [*(names if level == len(columns[0]) - 1 else [""] * len(names)), *labels]
        for level, labels in enumerate(zip(*columns, strict=True))
    ]
    if len(header[0]) > 3 and chance.random() < 0.3:
        header.append(range(1, len(header[0]) + 1))
    body = [[*key, *(row[column] for column in columns)] for key, row in rows.items()]
    text = io.StringIO()
    csv.writer(text, delimiter=pick(",;\t")).writerows([*titles, *header, *body])
    encoding = pick(["utf-8", "utf-16", CODE_PAGES.get(language, "cp1252")])
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("language", LANGUAGES)
def test_a_table_reads_as_the_clean_one(read, language, kind):
    for seed in range(15 if kind == "census" else 5):
        chance = random.Random(f"{language} {kind} {seed}")
        table, exponent = clean_table(kind, chance)
        content = messy_table(kind, table, exponent, language, chance)
        try:
            rows = read(kind, content).rows
        except InputError as error:
            pytest.fail(f"Seed {seed}: {error}\n{content[:400]}")
        found = rows.reindex(
            columns=[rows.columns[0], "sex", "age_start", "age_end", COLUMNS[kind]]
        )
        sexes = {0: "female", 1: "male", None: None}
        expected = [
            (year, sexes[sex], *age, value * 10.0**exponent)
            for (year, sex, age), value in table.items()
        ]
        expected = pd.DataFrame(expected, columns=found.columns).astype(found.dtypes)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-12, obj=str(content[:400]))


def test_dates_sections_and_countries_in_russian(read):
    text = (
        "Перепись населения на 14 октября 2010 г. / Возраст;Человек / Мужчины; / 0-4;410 / "
        "5 и старше;6200 / Женщины; / 0-4;390 / 5 и старше;7300"
    )
    rows = read("census", text, country="RUS").rows
    assert rows["count"].tolist() == [390, 7300, 410, 6200]
    assert set(rows["year"]) == {2010 + 286 / 365}
    text = "Страна;Год;Возраст;Человек / Германия;2011;0+;80 / Франция;2011;0+;65"
    assert read("census", text, country="France").rows["count"].tolist() == [65]
