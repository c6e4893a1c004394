"""Holdings in the SEC's N-PORT and in FundsXML 4, as a table with the usual headers."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element, ParseError, fromstring

from riskmon.feeds import limits
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats.encoding import Text
from riskmon.feeds.formats.sheet import HOLDING, Sheet, Typed
from riskmon.feeds.options import ReadOptions

Record = dict[str, str]  # by header

_ROOT = re.compile(r"<(\w+:)?(edgarSubmission|FundsXML\d?)[\s>]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_FIGURES = ("market value", "quantity", "price", "notional", "net assets", "strike", "multiplier")
_NPORT_KINDS = {
    **{"EC": "equity", "EP": "equity", "STIV": "cash", "RA": "cash", "DBT": "bond", "LON": "bond"},
    **{"ABS": "bond", "futrDeriv": "future", "fwdDeriv": "forward", "swapDeriv": "swap"},
    **{"optionSwaptionWarrantDeriv": "option", "othDeriv": "other"},
}
_FUNDSXML_KINDS = {
    **{"EQ": "equity", "BO": "bond", "CP": "bond", "SC": "fund", "OP": "option", "FU": "future"},
    **{"FX": "forward", "SW": "swap", "AC": "cash", "FT": "cash", "CM": "cash", "RP": "cash"},
    "FE": "cash",  # fees owed
}


def claims(start: str) -> bool:
    return start.lstrip("\ufeff \t\r\n").startswith("<") and _ROOT.search(start) is not None


def read(text: Text, options: ReadOptions) -> list[Sheet]:
    with text.open() as stream:
        source = stream.read().lstrip("\ufeff \t\r\n")
    if re.search("<!(ENTITY|DOCTYPE)", source, re.IGNORECASE):
        raise Fault("it declares XML entities or a DTD, which are never read. Remove them")
    try:
        root = fromstring(source)
    except ParseError as error:
        cause = "its XML is damaged or cut short. Download it again"
        raise Fault(cause, error.position[0]) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    nport = root.tag == "edgarSubmission"
    records = list(_nport(root) if nport else _fundsxml(root))
    name = "the SEC's N-PORT" if nport else "FundsXML 4"
    if not records:
        raise Fault(f"it has no holdings in the layout of {name}. Check that it is the right file")
    limits.ROWS.check(len(records))
    headers = list(dict.fromkeys(key for record in records for key in record if record[key]))
    rows = [headers, *([_cell(key, each.get(key, "")) for key in headers] for each in records)]
    return [Sheet(partial(enumerate, rows), (f"format: {name}",), row_word=HOLDING)]


def _cell(header: str, text: str) -> str:
    return Typed(text) if header in _FIGURES and _NUMBER.fullmatch(text) else text


def _text(element: Element | None, *paths: str) -> str:
    """The first value at any of the paths. One that ends in "@name" is that of an attribute."""
    if element is None:
        return ""
    for path in paths:
        place, _, attribute = (path, "", "") if path.endswith("]") else path.partition("@")
        if (found := element.find(place)) is not None:
            text = ((found.get(attribute) if attribute else found.text) or "").strip()
            if text not in ("", "N/A"):
                return text
    return ""


def _percent(text: str) -> str:
    return f"{float(text):.14f}%" if _NUMBER.fullmatch(text) else text


def _times(text: str, factor: float) -> str:
    return repr(float(text) * factor) if _NUMBER.fullmatch(text) else ""


def _forward(own: str, bought: tuple[str, str], sold: tuple[str, str]) -> Record:
    """A currency forward, from each leg's currency and amount. The fund's `own` gives its size."""
    if not (bought[0] and sold[0]):
        return {}
    foreign, home, sign = (sold, bought, -1) if bought[0] == own else (bought, sold, 1)
    notional = _times(home[1].lstrip("-"), sign) if home[0] == own else ""
    return {
        "currency": foreign[0],
        "counter currency": home[0],
        "notional": notional,
        "quantity": "",
    }


def _nport(root: Element) -> Iterator[Record]:
    fund = {
        "fund": _text(root, ".//genInfo/seriesId", ".//genInfo/seriesName", ".//genInfo/regName"),
        "fund name": _text(root, ".//genInfo/seriesName"),
        "date": _text(root, ".//genInfo/repPdDate"),
        "net assets": _text(root, ".//fundInfo/netAssets"),
        "fund currency": "USD",
    }
    for held in root.iter("invstOrSec"):
        terms = held.find("derivativeInfo/*")
        get, term = partial(_text, held), partial(_text, terms)
        category = get("assetCat").partition("-")[0] if terms is None else terms.tag
        kind = _NPORT_KINDS.get(category, "")
        issuer, title = get("name"), get("title")
        record = fund | {
            "isin": get("identifiers/isin@value"),
            "cusip": get("cusip"),
            "issuer ticker": get("identifiers/ticker@value"),
            "identifier": get("identifiers/other@value"),
            "name": (title or issuer) if terms is not None else (issuer or title),
            "kind": "fund" if kind == "equity" and get("issuerCat") == "RF" else kind,
            "weight": _percent(get("pctVal")),
            "market value": get("valUSD"),
            "quantity": get("balance"),
            "side": term("payOffProf", "writtenOrPur") or get("payoffProfile"),
            "currency": get("curCd", "currencyConditional@curCd"),
            "country": get("invCountry"),
            "sector": "Treasury" if get("issuerCat") == "UST" else "",
            "coupon": _percent(get("debtSec/annualizedRt")),
            "maturity": get("debtSec/maturityDt")
            or term("expDate", "expDt", "settlementDt", "terminationDt"),
        }
        if terms is not None:
            rate = "1" if term("curCd") in ("", "USD") else get("currencyConditional@exchangeRt")
            per_dollar = float(rate) if _NUMBER.fullmatch(rate) else 0
            schemes = (f"descRefInstrmnt//{name}@value" for name in ("isin", "cusip", "ticker"))
            record |= {
                "notional": _times(term("notionalAmt"), 1 / per_dollar) if per_dollar else "",
                "underlying": term(*schemes, ".//indexIdentifier", ".//indexName"),
                "option type": term("putOrCall"),
                "strike": term("exercisePrice"),
                "multiplier": term("shareNo"),
                "delta": _times(term("delta"), 1),
            }
            legs = (term("curPur"), term("amtCurPur")), (term("curSold"), term("amtCurSold"))
            record |= _forward("USD", *legs)
        yield record


def _fundsxml(root: Element) -> Iterator[Record]:
    assets = {_text(asset, "UniqueID"): asset for asset in root.iterfind("AssetMasterData/Asset")}
    for fund in (*root.iterfind("Funds/Fund"), *root.iter("Subfund"), *root.iter("ShareClass")):
        own = _text(fund, "Currency")
        own = own if own.isalpha() else ""
        codes = (f"Identifiers/{scheme}" for scheme in ("ISIN", "OtherID", "LEI"))
        names = _text(fund, *codes, "Names/OfficialName"), _text(fund, "Names/OfficialName")
        holder = fund.find("FundDynamicData")
        holder = fund if holder is None else holder
        sizes = {
            _text(value, "NavDate"): _amount(value, "TotalNetAssetValue", own)
            for value in holder.iterfind("TotalAssetValues/TotalAssetValue")
        }
        for portfolio in holder.iterfind("Portfolios/Portfolio"):
            day = _text(portfolio, "NavDate") or _text(root, "ControlData/ContentDate")
            about = {"fund": names[0], "fund name": names[1], "date": day, "fund currency": own}
            about["net assets"] = sizes.get(day, "")
            for held in portfolio.iterfind("Positions/Position"):
                yield about | _position(held, assets.get(_text(held, "UniqueID")), own)


def _amount(element: Element, path: str, currency: str) -> str:
    """Of an amount that is given in several currencies, that in the fund's."""
    return _text(element, f"{path}/Amount[@ccy='{currency}']" if currency else f"{path}/Amount")


def _position(held: Element, asset: Element | None, own: str) -> Record:
    terms = None if asset is None else asset.find("AssetDetails/*")
    get, master, term = partial(_text, held), partial(_text, asset), partial(_text, terms)

    def identifier(scheme: str) -> str:
        return get(f"Identifiers/{scheme}") or master(f"Identifiers/{scheme}")

    legs = (term("CurrencyBuy"), term("AmountBuy")), (term("CurrencySell"), term("AmountSell"))
    return {
        "isin": identifier("ISIN"),
        "cusip": identifier("CUSIP"),
        "sedol": identifier("SEDOL"),
        "issuer ticker": identifier("Bloomberg/Ticker"),
        "name": master("Name") or get("UniqueID"),
        "kind": _FUNDSXML_KINDS.get(master("AssetType"), "other" if master("AssetType") else ""),
        "weight": _percent(get("TotalPercentage")),
        "market value": _amount(held, "TotalValue", own),
        "notional": _amount(held, "Exposures/Exposure/Value", own),
        "quantity": get("*/Units", "*/Nominal", "*/Shares", "*/Contracts"),
        "price": get("*/Price/Amount"),
        "currency": get("Currency") or master("Currency"),
        "country": master("Country"),
        "coupon": _percent(term("Coupon/InterestRate", "InterestRate")),
        "maturity": term("MaturityDate"),
        "option type": term("CallPutIndicator"),
        "strike": term("StrikePrice/Amount"),
        "multiplier": term("ContractSize"),
        "underlying": term("Underlyings//ISIN"),
    } | _forward(own, *legs)
