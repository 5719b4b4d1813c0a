-- From `new_records` into the tables. SQLite does it all, so Python's other threads go on.

INSERT INTO moments SELECT max(seq), events, ts FROM new_records GROUP BY batch, events, ts
ON CONFLICT (seq) DO NOTHING;

INSERT INTO records SELECT seq, type, ts, body FROM new_records
WHERE type IN ('community', 'quality');

CREATE TEMP TABLE new_rows AS
SELECT node, seq, place, json_extract(entry, '$.id') AS community,
       json_extract(entry, '$.strength') AS strength, json_extract(entry, '$.label') AS label,
       batch, events, ts
FROM (
    SELECT node, seq, ifnull(key, 0) AS place, value AS entry, batch, events, ts
    FROM new_records LEFT JOIN json_each(body)
    WHERE new_records.type = 'membership' LIMIT -1 OFFSET 0
)
ORDER BY node, seq, place;

INSERT INTO memberships SELECT * FROM new_rows;

-- Joins and leaves: how each record's communities differ from those of the node's previous record.
CREATE TEMP TABLE new_moves AS
SELECT community, seq, node, sum(change) AS change, events, ts
FROM (
    SELECT community, seq, node, 1 AS change, events, ts FROM new_rows
    UNION ALL
    SELECT old.community, new.seq, new.node, -1, new.events, new.ts
    FROM new_rows AS new CROSS JOIN memberships AS old
    WHERE new.place = 0 AND old.node = new.node
      AND old.seq = (SELECT max(seq) FROM memberships WHERE node = new.node AND seq < new.seq)
)
WHERE community NOT NULL
GROUP BY community, seq, node HAVING sum(change) != 0;

INSERT INTO moves
SELECT community, seq, node, change,
       ifnull(size, 0) + sum(change) OVER (
           PARTITION BY community ORDER BY seq, node ROWS UNBOUNDED PRECEDING
       ), ts
FROM new_moves LEFT JOIN communities ON id = community;

INSERT INTO communities (id, size, first_seq, first_events, first_ts, last_seq)
SELECT community, sum(change), min(seq), events, ts,
       (SELECT max(seq) FROM moves WHERE community = new_moves.community)
FROM new_moves WHERE true GROUP BY community
ON CONFLICT (id) DO UPDATE SET size = size + excluded.size, last_seq = excluded.last_seq;

INSERT OR IGNORE INTO labels
SELECT community, seq, label FROM (
    SELECT community, seq, label, lag(label, 1, (
        SELECT label FROM labels WHERE community = new_rows.community ORDER BY seq DESC
    )) OVER (PARTITION BY community ORDER BY seq) AS before
    FROM new_rows
    WHERE community IN (
        SELECT community FROM labels UNION SELECT community FROM new_rows WHERE label NOT NULL
    )
)
WHERE label IS NOT before;

-- Each community that a lifecycle event names. `subject` is the `id` of the event itself.
CREATE TEMP TABLE new_events AS
SELECT one.atom AS id, seq, events, ts,
       json_extract(body, '$.event') AS event, json_extract(body, '$.id') AS subject
FROM new_records, json_tree(body) AS one
WHERE new_records.type IN ('community', 'announced')
  AND (one.key = 'id' OR one.path IN ('$.from', '$.into'));

INSERT INTO communities (id, size, first_seq, first_events, first_ts, last_seq, announced_seq)
SELECT id, 0, seq, events, ts, seq, min(seq) FROM new_events WHERE true GROUP BY id
ON CONFLICT (id) DO UPDATE SET announced_seq = ifnull(announced_seq, excluded.announced_seq);

UPDATE communities SET ended_seq = seq, merged_into = nullif(subject, communities.id)
FROM (
    SELECT id AS ended, max(seq) AS seq, subject FROM new_events
    WHERE event = 'death' OR (event = 'merge' AND id != subject) GROUP BY id
)
WHERE id = ended;

DROP TABLE new_rows;
DROP TABLE new_moves;
DROP TABLE new_events;
DROP TABLE new_records;
