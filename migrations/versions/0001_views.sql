-- Part of revision 0001. A later change to a view belongs in a later revision.

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the table % is append-only', TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON adjustment
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON review
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON message
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON nav_revision
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON forecast_superseded
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

-- Private building blocks

CREATE VIEW active_adjustment AS
SELECT DISTINCT ON (j.asset_id, j.date, j.action) j.*
FROM adjustment j JOIN nav n USING (asset_id, date)
WHERE j.action <> 'undo'
  AND (j.action IN ('split', 'distribution') OR j.nav = n.nav)
  AND NOT EXISTS (SELECT FROM adjustment u WHERE u.undoes = j.id)
ORDER BY j.asset_id, j.date, j.action, j.id DESC;

CREATE VIEW forecast AS
SELECT asset_id, as_of, series_id, var, es, fit, run_id, realized_on, realized_return
FROM forecast_judged
UNION ALL
SELECT asset_id, as_of, series_id, var, es, fit, run_id, NULL::date, NULL::float8
FROM forecast_open;

CREATE VIEW backtest AS
SELECT j.asset_id, j.series_id, j.as_of, s.model, s.level, j.realized_on AS date, b.span, b.n,
       b.x AS exceedances, b.n - 1 - b.n01 - b.n10 - b.n11 AS n00, b.n01, b.n10, b.n11,
       (b.x - b.n * (1 - s.level::numeric))::float8 / sqrt(b.n * s.level * (1 - s.level)) AS z,
       b.p_z, b.lr_uc, b.p_uc, b.lr_ind, b.p_ind, b.lr_uc + b.lr_ind AS lr_cc,
       -- PostgreSQL raises an error where exp() underflows.
       CASE WHEN b.lr_uc + b.lr_ind > 1400 THEN 0 ELSE exp(-(b.lr_uc + b.lr_ind) / 2) END AS p_cc,
       (ARRAY['green', 'yellow', 'red'])[b.zone + 1] AS zone,
       (ARRAY['insufficient', 'pass', 'conservative', 'fail'])[b.verdict + 1] AS verdict
FROM forecast_judged j
JOIN series s ON s.id = j.series_id
CROSS JOIN LATERAL (VALUES
    ('rolling', rolling_n::int, rolling_x::int, rolling_n01::int, rolling_n10::int,
     rolling_n11::int, rolling_p_z, rolling_lr_uc, rolling_p_uc, rolling_lr_ind, rolling_p_ind,
     rolling_zone, rolling_verdict),
    ('all', all_n, all_x, all_n01, all_n10, all_n11, all_p_z, all_lr_uc, all_p_uc, all_lr_ind,
     all_p_ind, all_zone, all_verdict)
) b (span, n, x, n01, n10, n11, p_z, lr_uc, p_uc, lr_ind, p_ind, zone, verdict);

CREATE VIEW reviewed_alert AS
SELECT l.*, a.code AS fund, k.author AS acknowledged_by, k.note, k.made_at AS acknowledged_at,
       (SELECT min(d.delivered_at) FROM message_alert m JOIN delivery d USING (message_id)
        WHERE m.alert_id = l.id) AS notified_at
FROM alert l
LEFT JOIN asset a ON a.id = l.asset_id
LEFT JOIN LATERAL (
    SELECT * FROM review r WHERE r.alert_id = l.id AND r.action = 'ack' ORDER BY r.id DESC LIMIT 1
) k ON true;

-- NAVs

CREATE VIEW v_fund AS
SELECT a.code AS fund, f.date AS first_nav, l.date AS last_nav, l.position AS returns,
       t.through AS processed_through,
       CASE WHEN t.through IS NULL THEN 'new'
            WHEN EXISTS (SELECT FROM forecast_open o WHERE o.asset_id = a.id)
              OR EXISTS (SELECT FROM forecast_judged j WHERE j.asset_id = a.id) THEN 'monitored'
            ELSE 'warming up' END AS state
FROM asset a
LEFT JOIN fund_state t ON t.asset_id = a.id
CROSS JOIN LATERAL (SELECT date FROM nav_return WHERE asset_id = a.id ORDER BY date LIMIT 1) f
CROSS JOIN LATERAL (SELECT * FROM nav_return WHERE asset_id = a.id ORDER BY date DESC LIMIT 1) l
WHERE a.kind = 'fund';

CREATE VIEW v_nav AS
SELECT a.code AS fund, n.date, n.nav, r.distribution,
       CASE WHEN r.status <= 1 THEN r.value END AS return, r.split,
       (ARRAY['ok', 'reversal', 'first', 'held', 'gap'])[r.status + 1] AS status
FROM nav n JOIN nav_return r USING (asset_id, date) JOIN asset a ON a.id = n.asset_id
WHERE a.kind = 'fund';

CREATE VIEW v_nav_source AS
SELECT a.code AS fund, n.date, n.nav, l.source, l.name AS file, l.sha256, l.run_id,
       l.loaded_at AS recorded_at
FROM nav n JOIN asset a ON a.id = n.asset_id JOIN load l ON l.id = n.load_id
WHERE a.kind = 'fund';

CREATE VIEW v_nav_revision AS
SELECT a.code AS fund, r.date, r.old_nav, r.new_nav, l.name AS source, l.run_id,
       l.loaded_at AS recorded_at, r.old_distribution, r.new_distribution, r.old_split, r.new_split,
       o.name AS old_source
FROM nav_revision r JOIN asset a ON a.id = r.asset_id
JOIN load l ON l.id = r.load_id JOIN load o ON o.id = r.old_load_id
WHERE a.kind = 'fund';

CREATE VIEW v_adjustment AS
SELECT j.id, a.code AS fund, j.date, j.action, j.value, j.author, j.note, j.made_at, j.undoes,
       j.id IN (SELECT id FROM active_adjustment) AS active, a.kind = 'security' AS is_security
FROM adjustment j JOIN asset a ON a.id = j.asset_id;

CREATE VIEW v_holding AS
SELECT a.code AS fund, h.date, s.code AS security, h.weight, l.name AS source,
       h.replaced_by IS NOT NULL AS replaced
FROM holding h JOIN asset a ON a.id = h.asset_id JOIN asset s ON s.id = h.security_id
JOIN load l ON l.id = h.load_id;

CREATE VIEW v_price AS
SELECT a.code AS security, n.date, n.nav AS price,
       CASE WHEN r.status <= 1 THEN r.value END AS return
FROM nav n JOIN nav_return r USING (asset_id, date) JOIN asset a ON a.id = n.asset_id
WHERE a.kind = 'security';

CREATE VIEW v_data_issue AS
SELECT i.fund, i.date, i.kind, i.detail, l.name || coalesce(', line ' || i.line, '') AS source,
       i.line
FROM data_issue i JOIN load l ON l.id = i.load_id
UNION ALL
SELECT a.code, CASE r.status WHEN 1 THEN p.date ELSE r.date END,
       CASE r.status WHEN 1 THEN 'possible_bad_print' WHEN 3 THEN 'jump' ELSE 'gap' END,
       CASE r.status
           WHEN 1 THEN format('a move of %s%% was reversed by the next NAV; both returns count',
                              round((100 * p.value)::numeric, 1))
           WHEN 3 THEN format('a move of %s%% is held until `riskmon adjust` settles it',
                              round((100 * r.value)::numeric, 1))
           ELSE format('%s days since the previous NAV; the return is neither judged nor used',
                       r.date - p.date)
       END || CASE a.kind WHEN 'security' THEN ' (a security''s price)' ELSE '' END,
       l.name, NULL
FROM nav_return r
JOIN asset a ON a.id = r.asset_id
CROSS JOIN LATERAL (
    SELECT * FROM nav_return WHERE asset_id = r.asset_id AND date < r.date
    ORDER BY date DESC LIMIT 1) p
JOIN nav n ON n.asset_id = r.asset_id AND n.date = CASE r.status WHEN 1 THEN p.date ELSE r.date END
JOIN load l ON l.id = n.load_id
WHERE r.status <> 0 AND r.status <> 2
UNION ALL
SELECT a.code, j.date, 'dropped', format('NAV %s was dropped by %s: %s', j.nav, j.author, j.note),
       'adjustment ' || j.id, NULL
FROM active_adjustment j JOIN asset a ON a.id = j.asset_id
WHERE j.action = 'drop'
UNION ALL
SELECT DISTINCT a.code, e.as_of, 'unpriced', e.refusal, 'model ' || s.model, NULL::int
FROM exposure e JOIN series s ON s.id = e.series_id JOIN asset a ON a.id = s.asset_id
WHERE e.refusal IS NOT NULL;

-- Forecasts and backtests

CREATE VIEW v_forecast AS
SELECT a.code AS fund, s.model, s.level, f.as_of, f.var, f.es,
       (ARRAY['ok', 'retry', 'arch', 'ewma'])[f.fit + 1] AS fit, f.realized_on, f.realized_return,
       f.realized_return < -f.var AS exceeded, f.run_id
FROM forecast f JOIN asset a ON a.id = f.asset_id JOIN series s ON s.id = f.series_id;

CREATE VIEW v_forecast_superseded AS
SELECT a.code AS fund, s.model, s.level, f.as_of, f.var, f.es,
       (ARRAY['ok', 'retry', 'arch', 'ewma'])[f.fit + 1] AS fit, f.realized_on, f.realized_return,
       f.realized_return < -f.var AS exceeded, f.run_id, f.superseded_by
FROM forecast_superseded f JOIN asset a ON a.id = f.asset_id JOIN series s ON s.id = f.series_id;

CREATE VIEW v_exceedance AS
SELECT *, -realized_return - var AS excess FROM v_forecast WHERE exceeded;

CREATE VIEW v_backtest AS
SELECT a.code AS fund, model, level, date, span, n, exceedances, n00, n01, n10, n11, z, p_z,
       lr_uc, p_uc, lr_ind, p_ind, lr_cc, p_cc, zone, verdict
FROM backtest b JOIN asset a ON a.id = b.asset_id;

CREATE VIEW v_backtest_latest AS
SELECT a.code AS fund, s.model, s.level, date, span, b.n, exceedances, n00, b.n01, b.n10, b.n11, z,
       p_z, lr_uc, p_uc, lr_ind, p_ind, lr_cc, p_cc, zone, verdict
FROM asset a
JOIN checkpoint c ON c.asset_id = a.id
JOIN series s ON s.id = c.series_id
-- The limit keeps this one index probe a series, however long the history is.
CROSS JOIN LATERAL (
    SELECT * FROM backtest WHERE (asset_id, as_of, series_id) = (a.id, c.as_of, c.series_id)
    LIMIT 2
) b;

CREATE VIEW v_model_rank AS
SELECT a.code AS fund, r.level, r.model,
       rank() OVER (PARTITION BY a.code, r.level ORDER BY r.verdict = 'fail', r.pinball)::int
           AS rank,
       r.pinball, r.quadratic_loss, r.unexpected_loss, r.days, r.verdict
FROM asset a CROSS JOIN LATERAL (
    SELECT level, model, count(*)::int AS days,
           (ARRAY['insufficient', 'pass', 'conservative', 'fail'])[min(verdict) + 1] AS verdict,
           -- Summed as numeric, so that the order of the rows cannot break a tie.
           avg(((1 - level - (shortfall < 0)::int) * shortfall)::numeric)::float8 AS pinball,
           avg(CASE WHEN shortfall < 0 THEN 1 + shortfall * shortfall ELSE 0 END::numeric)::float8
               AS quadratic_loss,
           avg(least(shortfall, 0)::numeric)::float8 AS unexpected_loss
    FROM (
        SELECT s.level, s.model, s.verdict, s.ranked, j.realized_return + j.var AS shortfall,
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

CREATE VIEW v_holding_var AS
SELECT a.code AS fund, s.model, s.level, e.as_of, h.security, h.weight, h.standalone_var,
       h.component_var, e.priced_share
FROM exposure e JOIN series s ON s.id = e.series_id JOIN asset a ON a.id = s.asset_id
CROSS JOIN unnest(e.securities, e.weights, e.standalone, e.component)
    h (security, weight, standalone_var, component_var);

-- Alerts, mail and runs

CREATE VIEW v_alert AS
SELECT id, kind, severity, fund, model, level, opened_on, resolved_on, notified_at,
       acknowledged_by, note, rule, facts
FROM reviewed_alert WHERE withdrawn_by IS NULL;

CREATE VIEW v_alert_withdrawn AS
SELECT id, kind, severity, fund, model, level, opened_on, resolved_on, notified_at,
       acknowledged_by, note, rule, facts, withdrawn_by
FROM reviewed_alert WHERE withdrawn_by IS NOT NULL;

CREATE VIEW v_review AS
SELECT id, action, author, note, made_at, alert_id, fund, kind, model, level, date, lifts
FROM review;

CREATE VIEW v_message AS
SELECT m.id, m.run_id, m.message_id, m.subject, nullif(d.recipient, '') AS recipient, d.status,
       d.attempts, m.created_at, d.delivered_at, d.detail,
       ARRAY(SELECT alert_id FROM message_alert WHERE message_id = m.id ORDER BY 1) AS alert_ids,
       m.body
FROM message m JOIN delivery d ON d.message_id = m.id;

CREATE VIEW v_run AS
SELECT id, as_of, started_at, finished_at, status, version, counts, error, settings FROM run;
