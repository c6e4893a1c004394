-- What has been told once already. Earlier releases kept this in several shapes in memo.
CREATE TABLE told (
    topic text NOT NULL,
    subject text NOT NULL,
    PRIMARY KEY (topic, subject)
);
INSERT INTO told
SELECT key, left(CASE WHEN jsonb_typeof(entry) = 'array'
                      THEN concat(entry ->> 0, ':', entry ->> 1) ELSE entry #>> '{}' END, 500)
FROM (SELECT * FROM memo
      WHERE key ~ '^(payout plans told$|unknown funds told$|columns told of |warned of )' OFFSET 0) m,
     jsonb_array_elements(value::jsonb) entry
UNION
SELECT 'refused_mail', substring(key FROM '[0-9]+') FROM memo WHERE key ~ '^refusal told of message'
UNION
SELECT CASE key WHEN 'last halt told' THEN 'halt' ELSE 'plain warning' END, value
FROM memo WHERE key IN ('last halt told', 'last plain warning');
DELETE FROM memo WHERE key ~ '^(payout plans told|unknown funds told|columns told of |warned of |refusal told of |last halt told|last plain warning)';

ALTER TABLE notice ADD remedies jsonb;
ALTER TABLE alert
    ADD remedies jsonb,
    ADD told_opened_on date,
    ADD told_resolved_on date,
    ADD known_from date,
    ADD known_until date,
    ADD changed_by integer REFERENCES run,
    ADD continued_by integer REFERENCES alert,
    ADD before_duties boolean NOT NULL DEFAULT false;
CREATE INDEX alert_by_fund ON alert (asset_id);
UPDATE alert l SET changed_by = r.id,
                   known_until = coalesce(resolved_on, greatest(told_nav, told_on, opened_on) + 1)
FROM run r WHERE r.id = l.withdrawn_by;
-- A breach that had ended before riskmon kept its duties is not reminded of them now.
UPDATE alert SET before_duties = true WHERE rule = 'board' AND told = 'resolved';

ALTER TABLE alert_revision ADD opened_on date;
CREATE OR REPLACE VIEW v_alert_revision AS
SELECT r.alert_id, a.code AS fund, l.kind, l.rule, coalesce(r.opened_on, l.opened_on) AS opened_on,
       r.severity, r.resolved_on, r.facts, r.run_id AS superseded_by
FROM alert_revision r JOIN alert l ON l.id = r.alert_id LEFT JOIN asset a ON a.id = l.asset_id;

-- The reviews and messages that an alert has taken over from those that it carries on.
CREATE TABLE inherited_review (
    alert_id integer NOT NULL REFERENCES alert,
    review_id integer NOT NULL REFERENCES review,
    PRIMARY KEY (alert_id, review_id)
);
CREATE TABLE inherited_message (
    alert_id integer NOT NULL REFERENCES alert,
    message_id integer NOT NULL REFERENCES message,
    reason text NOT NULL,
    PRIMARY KEY (alert_id, message_id)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON inherited_review
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON inherited_message
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
