UPDATE pending SET scope = 'external' WHERE scope = 'outside';

-- What applied to each fund when its rules were last checked. `terms` holds the whole mandate.
CREATE TABLE mandate (
    asset_id integer NOT NULL,
    first date NOT NULL,
    last date NOT NULL,
    model text NOT NULL,
    terms jsonb NOT NULL,
    PRIMARY KEY (asset_id, first)
);

-- A model's own VaR over the rules' horizon, simulated or from another engine's files. It is kept
-- for the series that a limit rests on; `series.horizon` says for how many days, and since when.
CREATE TABLE horizon_var (
    asset_id integer NOT NULL,
    series_id integer NOT NULL,
    as_of date NOT NULL,
    var float8 NOT NULL,
    PRIMARY KEY (asset_id, series_id, as_of)
);
ALTER TABLE series ADD COLUMN horizon text;

ALTER TABLE limit_use ADD COLUMN benchmark_as_of date;

CREATE OR REPLACE VIEW v_limit_use AS
SELECT a.code AS fund, as_of, regime, model, level, horizon_days, method, one_day_var, var,
       var_limit, benchmark, benchmark_var, use, run_id, benchmark_as_of
FROM limit_use u JOIN asset a ON a.id = u.asset_id;

CREATE VIEW v_official_forecast AS
SELECT f.* FROM v_forecast f
JOIN asset a ON a.code = f.fund AND a.kind = 'fund'
JOIN mandate m ON m.asset_id = a.id AND m.model = f.model AND f.as_of BETWEEN m.first AND m.last;

CREATE VIEW v_mandate AS
SELECT a.code AS fund, nullif(first, '0001-01-01') AS first_date,
       nullif(last, '9999-12-31') AS last_date, model, terms ->> 'regime' AS regime,
       terms ->> 'benchmark' AS benchmark,
       CAST(terms #>> '{rules,absolute_limit}' AS float8) AS absolute_limit,
       CAST(terms #>> '{rules,relative_limit}' AS float8) AS relative_limit,
       terms ->> 'method' AS method, terms ->> 'calendar' AS calendar
FROM mandate m JOIN asset a ON a.id = m.asset_id;
