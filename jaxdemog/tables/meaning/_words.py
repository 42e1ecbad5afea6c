"""Cleaning the text of cells, and the words that tables use for the same thing."""

import re
import unicodedata
from functools import lru_cache

from jaxdemog.tables._source import Cell

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ufeff]")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")

# Headings are compared by `squash`. Of two columns for one role, the earlier spelling here wins.
_HEADINGS = {
    "country": "country countryname countryorarea countryarea regionsubregioncountryorarea "
    "countriesandareas geographicarea referencearea nation pays pais location locationname",
    "code": "iso3 iso3code iso3alphacode isocode iso iso3c isoalpha3 alpha3 countrycode iso2 "
    "iso2code iso2alphacode iso2c locid locationid locationcode m49 m49code",
    "survey": "survey surveyid surveyname surveyyear",
    "sex": "sex gender sexe sexo geschlecht sexname sexlabel",
    "age": "age agegroup agegrp agegroups ages agerange ageband ageclass ageinterval agelabel "
    "ageyears ageinyears ageofmother mothersage maternalage agex edad idade alter groupedage "
    "grupodeedad x",
    "age_start": "agestart startage agegrpstart agegroupstart agefrom fromage agelower lowerage "
    "agemin minage agelow",
    "age_end": "ageend endage agegrpend agegroupend ageto toage ageupper upperage agemax maxage "
    "agehigh",
    "age_width": "agegrpspan agespan agewidth agegroupwidth",
    "year": "year censusyear calendaryear referenceyear period timeperiod time years yr census "
    "annee ano anio jahr periode periodo",
    "date": "censusdate referencedate date dateofcensus fecha datum",
    "year_start": "yearstart startyear yearfrom fromyear periodstart startdate datestart",
    "year_end": "yearend endyear yearto toyear periodend enddate dateend",
    "tips": "tips yearsbeforesurvey yearsbeforethesurvey timeprecedingsurvey yearsprecedingsurvey",
    "tips_start": "tipsstart starttips tipsfrom",
    "tips_end": "tipsend endtips tipsto",
    "use": "use",
    "count": "count counts population pop populationcount persons people inhabitants residents "
    "numberofpersons numberofpeople poblacion populacao effectif",
    "deaths": "deaths death deathcount deathcounts numberofdeaths registereddeaths dx deces",
    "person_years": "personyears exposure exposures exposuretorisk pyears pys py yearsofexposure "
    "exposureyears personyearsofexposure population pop midyearpopulation",
    "q": "q 35q15 q3515 probability prob",
    "q_lower": "qlower lower lowerbound lowerlimit lowerci cilower cil lcl low",
    "q_upper": "qupper upper upperbound upperlimit upperci ciupper ciu ucl high",
    "rate": "rate asfr fertilityrate agespecificfertilityrate fertility fx nfx rates",
    "srb": "srb sexratioatbirth sexratio ratio",
    "q5": "q5 5q0 q05 u5mr underfivemortality underfivemortalityrate under5mortality "
    "under5mortalityrate under5 underfive",
    "lx": "lx survivors numberofsurvivors numberofsurvivorslx",
    "mx": "mx nmx deathrate mortalityrate centraldeathrate centraldeathratemxn asdr rate mortality",
    "survival": "survival survivalratio sx nsx",
    "proportion": "proportion migration netmigration netmigrationproportion gx",
    "net_migrants": "netmigrants netmigration netmigrations netnumberofmigrants migrants migration",
    "undercount": "undercount netundercount undercountrate netundercountrate underenumeration",
    "sd": "sd se standarderror stderror standarddeviation",
    "value": "value rate prob probability number count",
}
_SPELLINGS = {role: spellings.split() for role, spellings in _HEADINGS.items()}
# Headings that say "the numbers are here" without saying of what.
ANY_VALUE = ("value", "values", "obsvalue", "observationvalue", "estimate", "median", "number", "n")
# Headings that mean a country only if the cells below them do.
PERHAPS_COUNTRY = ("entity", "name", "area", "region", "geo", "refarea", "code", "popname")

_SEXES = {
    "female": "female females f fem w woman women girl girls femme femmes feminin mujer mujeres "
    "femenino feminino mulheres weiblich frauen sisters",
    "male": "male males m man men boy boys homme hommes masculin hombre hombres masculino homens "
    "mannlich manner brothers",
    "both": "both bothsexes bothsex bothsexescombined total totals all allsexes t b btsx mf "
    "persons allpersons people totalpeople combined maleandfemale malesandfemales ensemble ambos "
    "ambossexos totalbothsexes totalsex",
}
SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}

_TOTAL = re.compile(
    r"(grand|sub)?totals?(all)?(ages?|agegroups?|people|population|years)?|sum|tfr"
    r"|all(ages?|agegroups|years)?(total)?|ensemble|insgesamt|totalfertility(rate)?"
)
_UNSTATED = re.compile(
    r"(age|sex)?(not(stated|specified|reported|known|declared)|un(known|k|stated|specified)"
    r"|ns|dk|dontknow|nondeclare|inconnu|ignorad[oa]|noespecificad[oa])(age|sex)?"
)
_NOTE = re.compile(
    r"#(?!\w+[!?/])|\*|```|(data )?(sources?|notes?|footnotes?|fuente|fonte)\b ?\d*([:.]|$)"
)
_MISSING = re.compile(r"[.\-:]*|#?n[/.]?a\.?|nan|null|none|<na>", re.IGNORECASE)


def clean(cell: Cell) -> str:
    """A cell as plain text: single spaces, ordinary digits and dashes, nothing invisible."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFKC", cell)).translate(_DASHES)
    return " ".join(cell.split())


def fold(cell: Cell) -> str:
    """Clean text without capitals or accents."""
    letters = unicodedata.normalize("NFKD", clean(cell).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def squash(cell: Cell) -> str:
    """Folded text with only its letters and digits."""
    return re.sub(r"[\W_]", "", fold(cell))


def quote(cell: Cell) -> str:
    """A cell as a message shows it."""
    text = clean(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(items: list[str], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def spellings(role: str) -> list[str]:
    """The squashed headings that name a role, the best first."""
    return _SPELLINGS.get(role, [squash(role)])


def is_total(cell: Cell) -> bool:
    return bool(_TOTAL.fullmatch(squash(cell)))


def is_unstated(cell: Cell) -> bool:
    return bool(_UNSTATED.fullmatch(squash(cell)))


def starts_note(cell: Cell) -> bool:
    """Whether a row that starts with this cell is a note, even if numbers follow."""
    return bool(_NOTE.match(fold(cell)))


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or a usual sign for no value."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(clean(cell)))
