"""What the words in a heading or a row's label usually mean. Words propose a layout; the numbers then test it."""

import re
from enum import IntEnum
from functools import lru_cache

from eolopt.core.dates import UNIT_OF, folded


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


PART = _set(
    "part parts sku skus material matl matnr article artikel pn nsn niin spare teil teile onderdeel articulo "
    "articolo partno partnum partnumber partid itemno itemid itemcode itemnumber stockcode artikelnummer "
    "artikelnr materialnummer materialnr teilenummer sachnummer ersatzteil"
)
# These name the part in some systems, and the line of a document in others.
_PART_OR_LINE = _set("item items product produkt produit producto component series")
_IDENTIFIER = _set("id no nr nbr num number code # key nummer ref reference referencia codigo codice numero")
_OWNER = _set("manufacturer mfr mfg supplier vendor customer oem internal our inventory stock catalog old new")
NAME = _set("name description desc descr text bezeichnung beschreibung designation omschrijving kurztext")
QUANTITY = _set(
    "quantity qty quantities units demand usage consumption consumed issued issues issue used pieces pcs sold "
    "shipped withdrawals withdrawn failures menge verbrauch anzahl bedarf stuck quantite qte cantidad quantita "
    "quantidade aantal verbruik antal consommation consumo actual actuals out outward"
)
QUANTITY_OR_MONEY = _set("sales value values amount count volume y target")
MONEY = _set(
    "price prices cost costs value amount revenue turnover spend margin profit eur usd gbp chf $ € £ preis wert "
    "betrag umsatz kosten prix montant precio prezzo prijs"
)
RECEIPT = _set("received receipt receipts inward inbound returned returns return purchased purchases zugang eingang")
FORECAST = _set("forecast forecasts fcst fc plan planned budget predicted prognose soll")
NOT_DEMAND = (
    RECEIPT
    | FORECAST
    | _set(
        "stock inventory hand onhand soh balance available target "
        "open backorder backorders backlog outstanding remaining safety reorder min max minimum maximum moq pack lead "
        "weight cumulative running bestand % percent share"
    )
)
STATISTIC = _set("average avg mean median std stdev result")
SUMMARY = STATISTIC | _set(
    "total totals subtotal subtotals grand sum summe zwischensumme gesamt gesamtergebnis gesamtsumme ergebnis "
    "totaal eindtotaal subtotaal totale somme suma totalt summa razem итого celkem toplam insgesamt totalsumma "
    "tot ttl итог всего \u03c3 総計 合計 合计 总计 小計 ytd"
)
ENDS = _set("end ends ending ended ye eoy endend ende fin")
WEEK_ENDS = ENDS | _set("we e wochenende")
WEEK_STARTS = _set("start starts starting beginning begins commencing wc c wb b beginn debut")
"""With the letters that remain of W/E and W/C."""
_SITE = _set(
    "plant site location depot branch region country city facility warehouse customer client werk standort kunde "
    "plants sites locations depots branches regions countries cities facilities warehouses customers clients"
)
"""The places that have systems of their own."""
_ABOUT_A_SITE = _set("status manager owner contact count type class tier size comment note remark")
PLACE = _set(
    "plant site warehouse whse wh location loc sloc storage store depot branch region country city dc facility "
    "customer client account channel org organization organisation company division department dept area bin werk "
    "lager lagerort standort kunde magasin almacen supplier vendor technician user machine equipment asset "
    "project center centre station base hub territory market subinventory"
)
DOCUMENT = _set("id no nr nbr number num # doc document order invoice ticket line batch lot serial ref reference beleg")
UNDONE = _set("cancelled canceled reversed reversal void voided deleted storno return returned")
GROUP = _set("family group category class segment brand abc xyz warengruppe note notes comment comments remark remarks")
UNIT_OF_MEASURE = _set("uom unit um bun eun einheit me measure")
MOVEMENT = _set(
    "movement mvt mvmt movementtype buchungsart bwart bwa bewegungsart trans txn trx transaction direction scenario"
)
KIND = _set("type typ kind measure metric figure variable attribute kpi flow movementtype transtype issuetype")
HOW_IT_WAS_USED = _set("work wo job payment ship shipping delivery failure fault priority warranty contract")
OTHER_THAN_USE = (
    RECEIPT
    | FORECAST
    | _set(
        "bud transfer adjustment adjust adj restock opening balance inventory revenue "
        "cancel cancelled canceled void reversal rejected draft quote purchase credit gr rec rct po "
        "wareneingang storno umlagerung entrada entree entrata carico compra achat reception ontvangst inkoop 入库"
    )
)
TIME = _set("date dates datum fecha data day time timestamp datetime ds dt yearmonth yyyymm budat posted") | frozenset(
    word for word in UNIT_OF if len(word) > 2 or word in ("fy", "wk", "yr", "kw", "gj")
)
POSTING = _set("posting pstng posted budat buchungsdatum transaction trans txn issue issued usage demand movement")
_LEAVING = _set("usage consumption issued issues issue used out")
# The words "around" a meaning may stand beside it in a heading, and do not change it.
_AROUND_A_QUANTITY = (
    UNIT_OF.keys()
    | PART
    | _PART_OR_LINE
    | POSTING
    | _set(
        "of in un unit entry base primary total sum net gross order ordered line monthly weekly "
        "daily sales sale invoiced "
        "delivered requested required customer goods per ea each bun gi"
    )
)
_FIGURES = _set(
    "price cost value revenue qty quantity units demand usage forecast budget days week hours installed fleet "
    "cumulative inventory stock time ordered delivered"
)
_AROUND_A_FIGURE = SUMMARY | _set("of unit working flight flying operating base size lead safety level on hand")
_AROUND_A_TOTAL = _set("sub all for of overall general genel общии parts items per by")
_MENTIONS_A_TOTAL = re.compile("|".join([r"^\*", r"^\(?all", *sorted(SUMMARY)]))


class PartRank(IntEnum):
    """How surely a heading names the parts. The lowest is the surest."""

    SURE = 0
    """Such as "Part" or "Item No"."""
    ITEM = 1
    """A bare "Item" or "Product", which is the line of a document in some systems."""
    OWNERS = 2
    """Someone's own number for the part, such as "Supplier part" or "MPN"."""
    WEAK = 3
    """Such as "Part description", "Code" or "Row labels"."""


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Return the words, split at capitals too, as in PartNumber; in lower case and without accents or digits."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", text[:200])
    return tuple(re.findall(r"[^\W\d_]+|[#%$€£]", folded(spaced).replace("p/n", "pn")))


def says(text: str, *meanings: frozenset[str]) -> bool:
    """Say whether the text has a word of any of these meanings."""
    return any(not meaning.isdisjoint(words_of(text)) for meaning in meanings)


def part_rank(heading: str) -> PartRank | None:
    """Return how surely a heading names the parts, or None if it does not."""
    if re.search(r"\d", heading):
        return None
    words = set(words_of(heading))
    nouns = words & (PART | _PART_OR_LINE)
    rest = words - nouns
    if words & _IDENTIFIER and words - _IDENTIFIER in ({"unique"}, {"stock"}, {"inventory"}, {"catalog"}):
        return PartRank.SURE
    if nouns and rest <= _IDENTIFIER | {"service", "de"}:
        return PartRank.SURE if rest or nouns & PART else PartRank.ITEM
    if words == {"mpn"} or (nouns and rest <= _IDENTIFIER | _OWNER):
        return PartRank.OWNERS
    is_a_bare_code = words and words <= _IDENTIFIER - {"#", "no", "nr", "num"}
    if (nouns and rest <= NAME) or words == {"row", "labels"} or is_a_bare_code:
        return PartRank.WEAK
    return None


def is_quantity(heading: str) -> bool:
    """Say whether a heading names units that were used, and nothing else. "Issue No" and "Units in box" do not."""
    words = set(words_of(heading))
    if words & _LEAVING:
        words -= {"stock", "inventory"}  # As in "Stock issued".
    return says(heading, QUANTITY) and words <= QUANTITY | _AROUND_A_QUANTITY and not is_receipt(heading)


def is_figure(text: str) -> bool:
    """Say whether a row or a column is called something other than a part, such as "Working days" or "Total cost"."""
    if len(text) > 40 or re.search(r"\d", text):
        return False
    words = set(words_of(text))
    return bool(words & _FIGURES) and words <= _FIGURES | _AROUND_A_FIGURE


def is_receipt(heading: str) -> bool:
    """Say whether a heading names units that came into stock, as "Received" and "Qty in" do."""
    return says(heading, RECEIPT) or words_of(heading)[-1:] == ("in",)


def is_time(heading: str) -> bool:
    """Say whether a heading names a column of dates or periods. "Week 3" and "Lead time" do not."""
    words = [word for word in words_of(heading) if word not in _IDENTIFIER]
    if re.search(r"\d", heading):
        return False
    if words and words[-1] in ("ago", "lag"):
        return True
    about_time = bool(words) and (words[-1] in TIME or words[0] in TIME) and "per" not in words[1:]
    return "date" in words or (about_time and not says(heading, MONEY, NOT_DEMAND, _set("qty quantity units")))


def is_something_else(heading: str) -> bool:
    """Say whether a heading is known to name neither a part nor its demand."""
    meanings = (MONEY, NOT_DEMAND, SUMMARY, PLACE, GROUP, NAME, UNIT_OF_MEASURE, KIND, MOVEMENT)
    return says(heading, *meanings) or is_receipt(heading)


def is_a_site(heading: str) -> bool:
    """Say whether a heading names the place of some systems, and nothing else about it."""
    return says(heading, _SITE) and not says(heading, _ABOUT_A_SITE)


def is_a_fleet(heading: str) -> bool:
    """Say whether a heading names a count of the systems in use."""
    words = [word for word in words_of(heading) if word not in ("number", "of", "units", "systems", "machines")]
    if not words:
        return says(heading, _set("systems machines"))
    return " ".join(words) in ("installed base", "installed", "fleet", "fleet size", "in service", "in use")


def mentions_a_total(text: str) -> bool:
    """Say whether a text could be a total's label. It is a quick first test, for very many names."""
    return not text.isascii() or _MENTIONS_A_TOTAL.search(text.lower()) is not None


def is_total(text: str) -> bool:
    """Say whether a label is a total's and nothing more: "Grand Total", "Sum (all parts)", "Total 2024", "**"."""
    if not mentions_a_total(text):
        return False
    bare = re.sub(r"\(.*\)", " ", text)
    words = set(words_of(bare))
    if re.fullmatch(r"\(?all( (parts|items|products|materials|skus))?\)?", text.lower()):
        return True
    if not words:
        return bool(text) and not text.strip("* ")
    # SUM-100 is a part.
    if re.search(r"\d", re.sub(r" \d+:?\s*$", "", bare)):
        return False
    return bool(words & SUMMARY) and words <= SUMMARY | _AROUND_A_TOTAL


def total_of(text: str) -> str | None:
    """Return what a label such as "Pumps Total" or "Total for A-100" would be the total of, or else None."""
    tokens = text.replace(":", " ").split()
    if len(tokens) < 2 or not mentions_a_total(text):
        return None
    inner = [i for i, token in enumerate(tokens) if folded(token).strip("()*") not in SUMMARY | _AROUND_A_TOTAL]
    if not inner:
        return None
    start = inner[0]
    end = inner[-1] + 1
    if not says(" ".join(tokens[:start] + tokens[end:]), SUMMARY):
        return None
    return " ".join(tokens[start:end]).strip("- ")
