-- One run of the engine for one index: the inputs it could see (`known_through`), and the days it covered.
CREATE TABLE publications (
    id bigint PRIMARY KEY,
    index_code name_text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('close', 'review', 'tick', 'history', 'restatement')),
    known_through bigint NOT NULL REFERENCES batches,
    first_day date NOT NULL,
    last_day date NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    approved_by text NOT NULL,
    software text NOT NULL,
    published_at timestamptz NOT NULL,
    digests jsonb NOT NULL,
    seal text NOT NULL
);
CREATE SEQUENCE publication_ids;
CREATE INDEX ON publications (index_code, id);
CREATE INDEX ON publications (index_code, last_day);
CREATE INDEX restatements ON publications (index_code, first_day) WHERE kind = 'restatement';

-- A restatement supersedes every earlier row of its index from its first day on, and writes them all anew.
-- `version` is one more than the index's restatements so far, so the keys below admit no duplicate within one.
CREATE TABLE index_values (
    index_code name_text NOT NULL, version integer NOT NULL, series name_text NOT NULL, day date NOT NULL,
    at timestamptz, value numeric NOT NULL, flags text[] NOT NULL, sources text[] NOT NULL, note text NOT NULL,
    publication_id bigint NOT NULL
);
CREATE UNIQUE INDEX closes_once ON index_values (series, day, version) WHERE at IS NULL;
CREATE UNIQUE INDEX ticks_once ON index_values (series, day, at, version) WHERE at IS NOT NULL;
CREATE INDEX ON index_values (publication_id);

CREATE TABLE states (
    index_code name_text NOT NULL, version integer NOT NULL, day date NOT NULL, reviewed boolean NOT NULL,
    body text NOT NULL, publication_id bigint NOT NULL,
    PRIMARY KEY (index_code, day, reviewed, version)
);
CREATE INDEX ON states (publication_id);

CREATE TABLE baskets (
    index_code name_text NOT NULL, version integer NOT NULL, series name_text NOT NULL, day date NOT NULL,
    after_close boolean NOT NULL, cause text NOT NULL, kind text NOT NULL, members text[] NOT NULL,
    coefficients numeric[] NOT NULL, divisor numeric, quantities numeric[] NOT NULL, publication_id bigint NOT NULL,
    PRIMARY KEY (series, day, after_close, version)
);
CREATE INDEX ON baskets (publication_id);

CREATE TABLE events (
    index_code name_text NOT NULL, version integer NOT NULL, series name_text NOT NULL, day date NOT NULL,
    at timestamptz, kind text NOT NULL, subject text NOT NULL, detail jsonb NOT NULL, publication_id bigint NOT NULL
);
CREATE INDEX ON events (index_code, day);
CREATE INDEX ON events (publication_id);

-- What a restatement changed. A missing old value was added; a missing new one was withdrawn.
CREATE TABLE changes (
    index_code name_text NOT NULL, version integer NOT NULL, series name_text NOT NULL, day date NOT NULL,
    at timestamptz, old_value numeric, new_value numeric, publication_id bigint NOT NULL
);
CREATE INDEX ON changes (series, day);
CREATE INDEX ON changes (publication_id);

CREATE TABLE restatement_requests (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    index_code name_text NOT NULL, first_day date NOT NULL, reason text NOT NULL, actor text NOT NULL,
    -- The changes that were asked for: a digest of those up to `through`, the last value published by then.
    through timestamptz NOT NULL, fingerprint text NOT NULL,
    requested_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CALL make_append_only('publications');
CALL make_append_only('index_values');
CALL make_append_only('states');
CALL make_append_only('baskets');
CALL make_append_only('events');
CALL make_append_only('changes');
CALL make_append_only('restatement_requests');

-- The rest is housekeeping, not part of the record.

-- How far each index was compared with its inputs, and what was found.
CREATE TABLE comparisons (
    index_code name_text PRIMARY KEY, batch_id bigint NOT NULL, publication_id bigint NOT NULL,
    due_from date, cause text NOT NULL
);

CREATE TABLE alerts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    index_code name_text NOT NULL, kind text NOT NULL, subject text NOT NULL, day date NOT NULL, message text NOT NULL,
    run_url text NOT NULL, raised_at timestamptz NOT NULL DEFAULT clock_timestamp(), resolved_at timestamptz
);
CREATE UNIQUE INDEX one_alert_for_one_cause ON alerts (index_code, kind, subject) WHERE resolved_at IS NULL;
CREATE INDEX ON alerts (index_code, kind, subject);

CREATE TABLE alert_deliveries (
    alert_id bigint NOT NULL REFERENCES alerts, channel text NOT NULL,
    delivered_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (alert_id, channel)
);
