CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only: % is refused', TG_TABLE_NAME, TG_OP
        USING ERRCODE = 'insufficient_privilege', HINT = 'Import a correction, then run indexcore restate.';
END $$;

CREATE PROCEDURE make_append_only(name regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %s
                    FOR EACH STATEMENT EXECUTE FUNCTION indexcore.refuse_change()', name);
END $$;

-- Batches commit in the order of their ids, so "all batches up to N" is exactly what was known at one moment.
CREATE TABLE batches (
    id bigint PRIMARY KEY,
    kind text NOT NULL,
    actor text NOT NULL,
    reason text NOT NULL,
    details jsonb NOT NULL,
    recorded_at timestamptz NOT NULL,
    closes_from date,  -- the earliest close that it could change
    ticks_from date,   -- likewise for hourly values
    digests jsonb NOT NULL,
    seal text NOT NULL
);
CREATE INDEX ON batches (kind, id);

CREATE DOMAIN positive AS numeric CHECK (VALUE > 0 AND VALUE < 'Infinity');
CREATE DOMAIN non_negative AS numeric CHECK (VALUE >= 0 AND VALUE < 'Infinity');
CREATE DOMAIN name_text AS text COLLATE "C";

CREATE TABLE options (name name_text NOT NULL, value text NOT NULL, batch_id bigint NOT NULL);
CREATE TABLE definitions (code name_text NOT NULL, effective date, body text NOT NULL, batch_id bigint NOT NULL);
CREATE INDEX ON definitions (code);
CREATE TABLE sessions (
    venue name_text NOT NULL, timezone text NOT NULL, first_day date NOT NULL, days text NOT NULL,
    hours text[] NOT NULL, batch_id bigint NOT NULL
);
CREATE TABLE calendar_days (venue name_text NOT NULL, day date NOT NULL, open boolean NOT NULL, batch_id bigint NOT NULL);

CREATE TABLE instruments (
    id name_text NOT NULL, kind text NOT NULL CHECK (kind IN ('share', 'bond', 'commodity', 'index')),
    currency text NOT NULL, name text NOT NULL, issuer name_text NOT NULL, isin text NOT NULL, venue text NOT NULL,
    country text NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON instruments (id);
CREATE TABLE source_links (
    id name_text NOT NULL, position integer NOT NULL, source text NOT NULL, symbol text NOT NULL, market text NOT NULL,
    start date, "end" date, batch_id bigint NOT NULL
);
CREATE INDEX ON source_links (id);
CREATE TABLE bonds (
    id name_text NOT NULL, face positive NOT NULL, outstanding positive NOT NULL, coupon_pct non_negative,
    coupons_per_year integer CHECK (coupons_per_year IN (0, 1, 2, 3, 4, 6, 12)), maturity date,
    day_count text CHECK (day_count IN ('ACT/ACT-ICMA', '30E/360', '30/360', 'ACT/360', 'ACT/365F')),
    issue_date date, first_coupon date, end_of_month boolean NOT NULL, as_of date, batch_id bigint NOT NULL
);
CREATE INDEX ON bonds (id);
CREATE TABLE redemptions (
    id name_text NOT NULL, day date NOT NULL, amount non_negative, price_pct non_negative NOT NULL, batch_id bigint NOT NULL
);
CREATE TABLE ratings (
    id name_text NOT NULL, day date NOT NULL, agency text NOT NULL, grade text NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON ratings (id, day);
CREATE TABLE issuers (
    issuer name_text NOT NULL, day date NOT NULL, sector text NOT NULL CHECK (sector IN ('government', 'corporate')),
    market_cap non_negative, in_default boolean NOT NULL, batch_id bigint NOT NULL
);
CREATE TABLE universe (
    day date NOT NULL, id name_text NOT NULL, member_of text NOT NULL, industry text NOT NULL,
    free_float_cap non_negative, batch_id bigint NOT NULL
);
CREATE INDEX ON universe (day, id);

CREATE TABLE closes (
    id name_text NOT NULL, day date NOT NULL, price positive NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON closes (id, day);
CREATE TABLE quotes (
    id name_text NOT NULL, time timestamptz NOT NULL, price positive NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON quotes (id, time);
CREATE TABLE rates (
    pair name_text NOT NULL, day date NOT NULL, rate positive NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, published_at timestamptz, batch_id bigint NOT NULL
);
CREATE INDEX ON rates (day, pair);
CREATE TABLE rate_quotes (
    pair name_text NOT NULL, time timestamptz NOT NULL, rate positive NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON rate_quotes (time, pair);
CREATE TABLE dividends (
    id name_text NOT NULL, amount non_negative NOT NULL, ex_date date, record_date date, currency text NOT NULL,
    known_on date, label text NOT NULL, source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL,
    CHECK (coalesce(ex_date, record_date) IS NOT NULL)
);
CREATE INDEX ON dividends (id, greatest(ex_date, record_date, known_on));
CREATE TABLE splits (
    id name_text NOT NULL, day date NOT NULL, new_per_old positive NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON splits (id, day);
CREATE TABLE accrued (
    id name_text NOT NULL, day date NOT NULL, amount non_negative NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON accrued (id, day);
CREATE TABLE coupons (LIKE accrued INCLUDING ALL);
CREATE TABLE trades (
    id name_text NOT NULL, time timestamptz NOT NULL, trade_no bigint NOT NULL, price positive NOT NULL,
    quantity non_negative NOT NULL, board name_text NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON trades (id, time);
CREATE INDEX ON trades (trade_no);
CREATE TABLE candles (
    id name_text NOT NULL, begin timestamptz NOT NULL, volume non_negative NOT NULL, turnover non_negative NOT NULL,
    source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON candles (id, begin);
CREATE TABLE tapes (
    id name_text NOT NULL, day date NOT NULL, form text NOT NULL CHECK (form IN ('trades', 'candles')),
    through timestamptz NOT NULL, source name_text NOT NULL, rank smallint NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON tapes (id, day);
CREATE TABLE halts (id name_text NOT NULL, start timestamptz NOT NULL, "end" timestamptz NOT NULL, batch_id bigint NOT NULL);
CREATE TABLE rejections (
    id name_text NOT NULL, day date NOT NULL, source name_text NOT NULL, value text NOT NULL, reason text NOT NULL,
    time timestamptz, held boolean NOT NULL, batch_id bigint NOT NULL
);
CREATE INDEX ON rejections (id, day);

CREATE TABLE decided_bases (series name_text NOT NULL, day date NOT NULL, members text[] NOT NULL, batch_id bigint NOT NULL);
CREATE INDEX ON decided_bases (series, day);
CREATE TABLE base_changes (
    series name_text NOT NULL, day date NOT NULL, id name_text NOT NULL,
    action text NOT NULL CHECK (action IN ('add', 'remove')), batch_id bigint NOT NULL
);
CREATE TABLE suspensions (id name_text NOT NULL, start date NOT NULL, "end" date, batch_id bigint NOT NULL);
CREATE TABLE reorganisations (
    id name_text NOT NULL, frozen_from date NOT NULL, released_on date, outcome text, ratio positive, price positive,
    successor name_text NOT NULL, successor_ratio positive, successor_price positive, batch_id bigint NOT NULL,
    CHECK ((released_on IS NULL) = (outcome IS NULL))
);
CREATE TABLE acceptances (index_code name_text NOT NULL, day date NOT NULL, batch_id bigint NOT NULL);
CREATE INDEX ON acceptances (index_code, day);

DO $$
DECLARE name text;
BEGIN
    CALL make_append_only('batches');
    FOREACH name IN ARRAY ARRAY[
        'options', 'definitions', 'sessions', 'calendar_days', 'instruments', 'source_links', 'bonds', 'redemptions',
        'ratings', 'issuers', 'universe', 'closes', 'quotes', 'rates', 'rate_quotes', 'dividends', 'splits', 'accrued',
        'coupons', 'trades', 'candles', 'tapes', 'halts', 'rejections', 'decided_bases', 'base_changes', 'suspensions',
        'reorganisations', 'acceptances'
    ] LOOP
        CALL make_append_only(name::regclass);
    END LOOP;
END $$;
