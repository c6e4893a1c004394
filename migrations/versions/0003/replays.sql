-- The settings besides its model's that a series from holdings was made with.
ALTER TABLE series ADD COLUMN valuation text;

-- How much of a portfolio one model could price on one day, and why it has no VaR if it has none.
CREATE TABLE replay (
    asset_id integer NOT NULL,
    as_of date NOT NULL,
    model text NOT NULL,
    portfolio_date date NOT NULL,
    priced float8 NOT NULL,
    filled float8 NOT NULL,
    unpriced float8 NOT NULL,
    history integer,
    cause text,
    reason text,
    notes text,
    PRIMARY KEY (asset_id, as_of, model)
);

-- One row a fund and day serves every model and level. The arrays follow the codes of the holdings
-- of that portfolio and load, in order. Compressing them would gain nothing.
CREATE TABLE contribution (
    asset_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio_date date NOT NULL,
    load_id integer NOT NULL,
    weights real[] NOT NULL,
    shares real[] NOT NULL,
    by_risk float8[] NOT NULL,
    PRIMARY KEY (asset_id, as_of)
);
ALTER TABLE contribution ALTER weights SET STORAGE EXTERNAL, ALTER shares SET STORAGE EXTERNAL;

CREATE TABLE hypothetical_return (
    asset_id integer NOT NULL,
    date date NOT NULL,
    value float8 NOT NULL,
    unsure float8 NOT NULL,
    losers text[] NOT NULL,
    guessed text[] NOT NULL,
    losses float8[] NOT NULL,
    PRIMARY KEY (asset_id, date)
);

-- How trades and the market moved the holdings' VaR on a breach's first day; null if unknown.
CREATE TABLE breach_split (
    asset_id integer NOT NULL,
    as_of date NOT NULL,
    since date,
    days integer,
    before float8,
    market float8,
    trades float8,
    PRIMARY KEY (asset_id, as_of)
);

-- Every return of an unchanged portfolio into a date: an engine's, or with no model the holdings'.
CREATE VIEW hypothetical AS
(SELECT DISTINCT ON (a.id, model, date) a.id AS asset_id, model, date, hypothetical_return AS value
 FROM external_forecast e JOIN asset a ON a.code = e.fund AND a.kind = 'fund'
 WHERE replaced_by IS NULL AND hypothetical_return IS NOT NULL
 ORDER BY a.id, model, date, load_id DESC, level DESC)
UNION ALL
SELECT asset_id, NULL, date, value FROM hypothetical_return;

CREATE VIEW v_hypothetical_return AS
SELECT a.code AS fund, date, value AS hypothetical_return
FROM hypothetical_return h JOIN asset a ON a.id = h.asset_id;

CREATE VIEW v_replay AS
SELECT a.code AS fund, model, as_of, portfolio_date, priced AS priced_share, filled AS filled_share,
       unpriced AS unpriced_share, cause, reason, notes
FROM replay r JOIN asset a ON a.id = r.asset_id;

-- Shares are stored in single precision, so they are scaled to add up to 1 again.
CREATE VIEW holding_share AS
SELECT c.asset_id, c.as_of, h.*
FROM contribution c CROSS JOIN LATERAL (
    SELECT code AS security, name, sector, currency, CAST(part.weight AS float8),
           part.share / sum(CAST(part.share AS float8)) OVER () AS share
    FROM unnest(c.weights, c.shares) WITH ORDINALITY part (weight, share, place)
    JOIN (
        SELECT t.*, row_number() OVER (ORDER BY t.code COLLATE "C") AS place
        FROM holding JOIN known_terms t ON t.id = terms_id
        WHERE (asset_id, date, holding.load_id) = (c.asset_id, c.portfolio_date, c.load_id)
    ) own USING (place)) h;

CREATE VIEW replayed_forecast AS
SELECT r.asset_id, a.code AS fund, r.model, s.level, r.as_of, f.var, r.priced, c.by_risk,
       p.net_assets, p.currency
FROM replay r JOIN asset a ON a.id = r.asset_id
JOIN series s ON (s.asset_id, s.model) = (r.asset_id, r.model) AND s.retired_by IS NULL
JOIN forecast f ON (f.asset_id, f.as_of, f.series_id) = (r.asset_id, r.as_of, s.id)
JOIN contribution c ON (c.asset_id, c.as_of) = (r.asset_id, r.as_of)
JOIN portfolio p ON (p.asset_id, p.date, p.load_id) = (c.asset_id, c.portfolio_date, c.load_id);

CREATE OR REPLACE VIEW v_holding_var AS
SELECT a.code AS fund, s.model, s.level, e.as_of, h.security, h.weight, h.standalone_var,
       h.component_var, e.priced_share, NULL::text AS name, NULL::text AS sector,
       NULL::text AS currency, NULL::float8 AS component_amount
FROM exposure e JOIN series s ON s.id = e.series_id JOIN asset a ON a.id = s.asset_id
CROSS JOIN unnest(e.securities, e.weights, e.standalone, e.component)
    h (security, weight, standalone_var, component_var)
UNION ALL
SELECT fund, model, level, as_of, security, weight, NULL, share * var, priced, name, sector,
       h.currency, share * var * net_assets
FROM replayed_forecast JOIN holding_share h USING (asset_id, as_of);

CREATE VIEW v_risk_var AS
SELECT fund, model, level, as_of, risk, share * var AS component_var
FROM replayed_forecast
CROSS JOIN unnest(ARRAY['price', 'currency', 'rates', 'spread', 'volatility'], by_risk)
    part (risk, share);
