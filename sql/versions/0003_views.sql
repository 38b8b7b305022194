CREATE SCHEMA published;

-- The rows that stand now: those that no later restatement covers.
DO $$
DECLARE name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['index_values', 'states', 'baskets', 'events'] LOOP
        EXECUTE format($view$
            CREATE VIEW %I AS SELECT t.* FROM %I t WHERE NOT EXISTS (
                SELECT FROM publications r
                WHERE r.kind = 'restatement' AND r.index_code = t.index_code
                  AND r.first_day <= t.day AND r.id > t.publication_id)
        $view$, 'current_' || name, name);
    END LOOP;
END $$;

CREATE VIEW published.workspace AS
SELECT coalesce((SELECT value FROM options WHERE name = 'market' ORDER BY batch_id DESC LIMIT 1), 'real') AS market;

CREATE VIEW published.levels AS
SELECT v.index_code, v.series, v.day AS date, v.at AS time, v.value, v.flags, v.sources, v.note, p.published_at,
       EXISTS (SELECT FROM changes c WHERE c.series = v.series AND c.day = v.day AND c.at IS NOT DISTINCT FROM v.at)
           AS restated,
       (SELECT market FROM published.workspace) AS market
FROM current_index_values v JOIN publications p ON p.id = v.publication_id;

CREATE VIEW published.level_versions AS
SELECT v.index_code, v.series, v.day AS date, v.at AS time, v.value, v.flags, v.version, p.published_at,
       (SELECT min(r.published_at) FROM publications r
        WHERE r.kind = 'restatement' AND r.index_code = v.index_code AND r.first_day <= v.day AND r.id > p.id)
           AS superseded_at,
       (SELECT market FROM published.workspace) AS market
FROM index_values v JOIN publications p ON p.id = v.publication_id;

CREATE VIEW published.divisors AS
SELECT index_code, series, day AS date, after_close, cause, divisor FROM current_baskets WHERE divisor IS NOT NULL;

CREATE VIEW published.weighting_coefficients AS
SELECT b.index_code, b.series, b.day AS date, b.after_close, b.cause, m.id, m.coefficient, m.quantity
FROM current_baskets b, unnest(b.members, b.coefficients, b.quantities) AS m (id, coefficient, quantity)
WHERE b.kind <> 'composite';

CREATE VIEW published.constraint_coefficients AS
SELECT b.index_code, b.day AS date, b.cause, m.part, m.coefficient
FROM current_baskets b, unnest(b.members, b.coefficients) AS m (part, coefficient)
WHERE b.kind = 'composite';

CREATE VIEW published.bases AS
SELECT index_code, series, day AS date, after_close, cause, unnest(members) AS id
FROM current_baskets WHERE kind IN ('equity', 'bond') AND cause <> 'split';

CREATE VIEW published.events AS
SELECT index_code, series, day AS date, at AS time, kind, subject, detail FROM current_events;

CREATE VIEW published.notices AS
SELECT p.id AS notice, p.index_code, p.published_at, p.actor, p.approved_by, p.reason,
       c.series, c.day AS date, c.at AS time, c.old_value, c.new_value
FROM publications p LEFT JOIN changes c ON c.publication_id = p.id
WHERE p.kind = 'restatement';

CREATE VIEW published.decisions AS
SELECT id AS batch, recorded_at, actor, reason, details FROM batches WHERE kind = 'decision';
