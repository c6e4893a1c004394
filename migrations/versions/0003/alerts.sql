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
