"""The headers that are recognised. Within a role, an earlier alias wins over a later one."""

from enum import Enum


class Role(Enum):
    DATE = (
        "nav date, valuation date, date, as of date, as of, as at, price date, pricing date, "
        "trade date, trading date, value date, business date, effective date, holdings date, "
        "report date, observation date, time period, dates, dtyyyymmdd, dtyymmdd, "
        "datetime, timestamp, day, time, dt, dt comptc, datum, stichtag, "
        "bewertungstag, date de valorisation, date vl, fecha, data, tanggal, tarih, ngày, дата, "
        "วันที่, ณ วันที่, 基準日, 年月日, 日付, 净值日期, 淨值日期, 日期, 交易日期, 기준일, 기준일자, "
        "일자, 날짜, dato, päivämäärä, ημερομηνία, تاريخ, التاريخ"
    )
    NAV = (
        "nav per share, nav per unit, net asset value per share, net asset value per unit, "
        "nav/share, nav/unit, navps, navpu, nav, net asset value, nav price, nav value, unit nav, "
        "fund nav, unit price, unit value, last val, fund net asset val, vl quota, valor da cota, "
        "cota, valeur liquidative, vl, valor liquidativo, valor cuota, valore quota, anteilswert, "
        "anteilwert, nettoinventarwert, rücknahmepreis, nav/ccq, стоимость пая, "
        "มูลค่าหน่วยลงทุน, มูลค่าต่อหน่วย, 基準価額, 基準価格, 单位净值, 單位淨值, 净值, 淨值, 기준가, "
        "기준가격, birim pay değeri, birim pay fiyatı, wartość jednostki, "
        "wartość jednostki uczestnictwa, nab/up, nab per unit, nav-kurs, "
        "andelsvärde, indre værdi"
    )
    ADJUSTED = (
        "adj close, adjusted close, close adj, adjusted closing price, adjusted price, "
        "adjusted nav, adj nav, 复权净值, 复权单位净值"
    )
    CLOSE = (
        "close, closing price, close price, close/last, px last, last price, last, schlusskurs, "
        "schluss, clôture, dernier, cierre, último, fechamento, đóng cửa, ราคาปิด, 終値, 收盘, "
        "收盘价, 收盤價, 종가, "
        "zamknięcie, kapanış, chiusura, slotkoers"
    )
    PRICE = (
        "price, share price, fund price, kurs, preis, prix, cours, precio, preço, цена, fiyat, "
        "ราคา, value"
    )
    FUND = (
        "fund code, scheme code, amfi code, fund id, fund, class abbr name, proj abbr name, "
        "cnpj fundo classe, cnpj fundo, fonds, fondo, fundo, scheme, portfolio, portfolio code, "
        "фонд, รหัสกองทุน, กองทุน, ชื่อย่อกองทุน, ファンドコード, ファンド, 基金代码, 基金代碼, 基金, "
        "펀드코드, 펀드, fon kodu"
    )
    SECURITY = (
        "ticker, symbol, ticker symbol, fund ticker, security, security id, security code, isin, "
        "isin code, cusip, sedol, wkn, instrument, asset, holding, stock, code, 銘柄コード, 代码, "
        "股票代码, 종목코드"
    )
    NAME = (
        "scheme name, nav name, fund name, security name, name, fondsname, ชื่อกองทุน, ファンド名, "
        "基金名称, 基金简称, 基金名稱, 펀드명, fon unvan, fon adı"
    )
    SHARE_CLASS = "share class, class, unit class, id subclasse"
    DISTRIBUTION = (
        "distribution, distributions, distribution per unit, distribution per share, "
        "distribution amount, total distribution, dividend, dividends, dividend per unit, "
        "dividend per share, dividend amount, income distribution, div cash, div, ex-dividend, "
        "payout, idcw, ausschüttung, dividende, dividendo, เงินปันผล, 分配金, 分配金(税引前), "
        "分红送配, 分红, 配息, 분배금"
    )
    GAINS = "capital gains, capital gain, capital gains distribution"
    SPLIT = "split, splits, split ratio, split factor, split coefficient, unit split, stock split"
    APPLIED_SPLIT = "stock splits"  # Yahoo's column: its prices have these splits in them already
    WEIGHT = (
        "weight, weight %, % weight, weights, weighting, weight pct, weight percent, "
        "portfolio weight, portfolio weight %, % of nav, % to nav, % nav, % of net assets, "
        "% to net assets, % net assets, percent of net assets, % of fund, % of portfolio, "
        "allocation, allocation %, gewicht, gewicht %, gewichtung, gewichtung %, poids, poids %, "
        "peso, peso %, สัดส่วน, สัดส่วน %, 比率, 权重, 占净值比例, 비중"
    )
    REMARK = "note, notes, remark, remarks, comment, comments"
    MARKET = (
        "open, high, low, volume, vol, px open, px high, px low, px volume, erster, hoch, tief, "
        "otwarcie, najwyższy, najniższy, wolumen"
    )
    # Figures that are no NAV: a file that has them is not a column a fund.
    OTHER = (
        "return, returns, return %, daily return, change, change %, % change, pnl, p&l, var, es, "
        "bid, ask, offer, bid price, offer price, buy price, sell price, sale price, "
        "repurchase price, aum, net assets, net asset, total net assets, units, shares, "
        "shares outstanding, units outstanding, amount, quantity, market value, yield, currency, "
        "累计净值"
    )


PRICES = (Role.NAV, Role.ADJUSTED, Role.CLOSE, Role.PRICE)
CODES = (Role.FUND, Role.SECURITY, Role.NAME)
