-- A stored format, which docs/history.md describes for users. `seq`, `batch`, `events` and `ts` are
-- those of the change log.

CREATE TABLE span (
    id TEXT NOT NULL,         -- by which a checkpoint knows this history
    since INTEGER NOT NULL,   -- of the records up to this seq, only their result is kept
    segment INTEGER NOT NULL  -- the queue's last segment that is in the tables
);

CREATE TABLE moments (
    seq INTEGER PRIMARY KEY,  -- the last record of a batch, or of a re-solve after it
    events INTEGER NOT NULL,
    ts REAL
);

CREATE TABLE memberships (
    node TEXT NOT NULL,
    seq INTEGER NOT NULL,
    place INTEGER NOT NULL,   -- 0 is the home
    community INTEGER,        -- null if the node is gone
    strength REAL,
    label TEXT,
    batch INTEGER NOT NULL,
    events INTEGER NOT NULL,
    ts REAL,
    PRIMARY KEY (node, seq, place)
) WITHOUT ROWID;

CREATE TABLE moves (
    community INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    node TEXT NOT NULL,
    change INTEGER NOT NULL,  -- 1: it joined; -1: it left
    size INTEGER NOT NULL,    -- afterwards
    ts REAL,
    PRIMARY KEY (community, seq, node)
) WITHOUT ROWID;

CREATE TABLE communities (
    id INTEGER PRIMARY KEY,
    size INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    first_events INTEGER NOT NULL,
    first_ts REAL,
    last_seq INTEGER NOT NULL,  -- of its last move
    announced_seq INTEGER,      -- of the first lifecycle event that names it. Null: it is faint
    ended_seq INTEGER,          -- of its death, or of its merge into another
    merged_into INTEGER
);

CREATE TABLE labels (
    community INTEGER NOT NULL,
    seq INTEGER NOT NULL,     -- it has the label from this record on
    label TEXT,
    PRIMARY KEY (community, seq)
) WITHOUT ROWID;

CREATE TABLE records (
    seq INTEGER PRIMARY KEY,
    type TEXT NOT NULL,       -- community or quality
    ts REAL,
    json TEXT NOT NULL
);

PRAGMA user_version = 2;
