CREATE TABLE drift (
    asset_id integer NOT NULL,
    model text NOT NULL,
    date date NOT NULL,
    as_of date NOT NULL,
    level double precision NOT NULL,
    realized_return double precision NOT NULL,
    var double precision NOT NULL,
    score double precision,
    too_low double precision,
    since date,
    PRIMARY KEY (asset_id, model, date)
);

CREATE VIEW v_drift AS
SELECT a.code AS fund, d.model, d.level, d.date, d.score, d.since, d.too_low
FROM drift d JOIN asset a ON a.id = d.asset_id
WHERE d.score IS NOT NULL;

CREATE OR REPLACE VIEW v_model_rank AS
SELECT a.code AS fund, r.level, r.model,
       rank() OVER (PARTITION BY a.code, r.level ORDER BY r.verdict = 'fail', r.pinball)::int
           AS rank,
       r.pinball, r.quadratic_loss, r.unexpected_loss, r.days, r.verdict, r.fz0
FROM asset a CROSS JOIN LATERAL (
    SELECT level, model, count(*)::int AS days,
           (ARRAY['insufficient', 'pass', 'conservative', 'fail'])[min(verdict) + 1] AS verdict,
           -- Summed as numeric, so that the order of the rows cannot break a tie.
           avg(((1 - level - exceeded::int) * shortfall)::numeric)::float8 AS pinball,
           avg(CASE WHEN exceeded THEN 1 + shortfall * shortfall ELSE 0 END::numeric)::float8
               AS quadratic_loss,
           avg(least(shortfall, 0)::numeric)::float8 AS unexpected_loss,
           CASE WHEN count(es) = count(*) THEN
               avg(((var - least(shortfall, 0) / (1 - level)) / es + ln(es) - 1)::numeric)::float8
           END AS fz0
    FROM (
        SELECT s.level, s.model, s.verdict, s.ranked, j.realized_return + j.var AS shortfall,
               exceeded(j.realized_return, j.var), j.var,
               CASE WHEN j.es > 0 THEN nullif(j.es, 'NaN') END AS es,
               count(*) OVER (PARTITION BY s.level, j.as_of) AS present
        FROM forecast_judged j JOIN (
            SELECT s.id, s.level, s.model, l.rolling_verdict AS verdict,
                   count(*) OVER (PARTITION BY s.level) AS ranked
            FROM series s JOIN checkpoint c ON c.asset_id = a.id AND c.series_id = s.id
            JOIN forecast_judged l ON (l.asset_id, l.as_of, l.series_id) = (a.id, c.as_of, s.id)
            WHERE s.asset_id = a.id AND s.retired_by IS NULL
        ) s ON s.id = j.series_id
        WHERE j.asset_id = a.id
    ) judged
    WHERE present = ranked
    GROUP BY level, model
) r;
