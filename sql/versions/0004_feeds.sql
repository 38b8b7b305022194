-- What each source was last asked about each instrument, so that nothing is fetched twice. Housekeeping: emptying
-- the table only makes the next run ask again.
CREATE TABLE feed_answers (
    id name_text NOT NULL, want name_text NOT NULL, source name_text NOT NULL, symbol name_text NOT NULL,
    settled datemultirange NOT NULL,  -- days that it answered for once they could no longer change
    first_day date NOT NULL, last_day date NOT NULL, asked_at timestamptz NOT NULL,
    answered_for timestamptz,  -- the moment of the last run that it answered
    fault text NOT NULL CHECK (fault IN ('', 'unknown', 'failed')), problem text NOT NULL,
    PRIMARY KEY (want, id, source, symbol)
);

-- Each vendor's rate limit and credit budget, shared by all workers.
CREATE TABLE feed_usage (
    source name_text PRIMARY KEY,
    next_request timestamptz NOT NULL, last_request timestamptz NOT NULL,
    minute_credits integer NOT NULL, day_credits integer NOT NULL, day_requests integer NOT NULL
);

-- Our fixings beside the exchange's own. A restatement or a revision adds a row.
CREATE TABLE fixing_comparisons (
    index_code name_text NOT NULL, day date NOT NULL, ours numeric NOT NULL, theirs numeric NOT NULL,
    compared_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (index_code, day, ours, theirs)
);
CALL make_append_only('fixing_comparisons');
