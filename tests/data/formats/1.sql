-- A log of format version 1, as sqlite3's .dump writes it. It never changes.
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE runs (
    -- One row for each run. Times are RFC 3339 in UTC; NULL is "unknown" or "does not apply".
    id                       INTEGER PRIMARY KEY AUTOINCREMENT, -- in order of acceptance, no gaps
    serial                   TEXT NOT NULL,
    lot                      TEXT,
    operator                 TEXT,
    station                  TEXT NOT NULL,
    fixture                  TEXT NOT NULL,
    recipe                   TEXT NOT NULL,
    chip                     TEXT NOT NULL,
    simulated                INTEGER NOT NULL CHECK (simulated IN (0, 1)),
    state                    TEXT NOT NULL CHECK (state IN ('waiting', 'running', 'done')),
    outcome                  TEXT CHECK (outcome IN ('pass', 'fail', 'error', 'aborted')),
    reason                   TEXT,             -- NULL for a pass
    started_at               TEXT NOT NULL,    -- by the wall clock, which can step either way
    finished_at              TEXT,             -- started_at plus duration_ms
    duration_ms              INTEGER,
    attempt                  INTEGER,          -- counts the serial's passes and fails from 1
    code                     INTEGER,          -- the chip's register value, counted from 0
    vcom_v                   REAL,
    fma_percent              REAL,             -- the final flicker, in three metrics
    jeita_db                 REAL,
    vesa_db                  REAL,
    limit_metric             TEXT NOT NULL,    -- which of the three is judged
    limit_max                REAL,
    optimum_code             REAL,             -- the fitted curve's minimum
    curve_slope_percent      REAL,             -- and its other parameters
    curve_floor_percent      REAL,
    curve_asymmetry          REAL,
    curve_saturation_percent REAL,
    curve_rounding_percent   REAL,
    curve_lag_share          REAL,             -- these two tell how far the panel had settled
    curve_drift_codes        REAL,
    refresh_hz               REAL,
    verification             TEXT,             -- how the stored code was proved
    eeprom_writes            INTEGER NOT NULL, -- a write that may have happened counts
    message                  TEXT,
    adapter                  TEXT,             -- its identity
    software_version         TEXT NOT NULL,
    recipe_contents          TEXT CHECK (recipe_contents IS NULL OR json_valid(recipe_contents)),
    idempotency_key          TEXT,
    request_fingerprint      TEXT,             -- tells a repeated request from another one
    sequence                 INTEGER,          -- in order of finishing, no gaps
    hash                     TEXT,             -- SHA-256 of this run and of the hash before it
    CHECK ((state = 'done') = (outcome IS NOT NULL))
) STRICT;
INSERT INTO runs VALUES(1,'面板-1','L1','day shift','line-1','A','tv','isl24211',1,'done','pass',NULL,'2026-01-01T00:00:00.000Z','2026-01-01T00:00:01.500Z',1500,1,120,6.080000000000000071,1.0,-52.030234716124056149,-49.019934759484243614,'fma_percent',3.0,120.0,0.5,1.0,0.10000000000000000555,60.0,1.0,0.010000000000000000208,0.2000000000000000111,60.0,'power_cycle',1,NULL,'FT232H FT000001','1.0.0','{"chip":"isl24211","refresh_hz":60,"divider":{"avdd_v":12,"r1_ohm":30100,"r2_ohm":40200,"rset_ohm":6810},"limit":{"metric":"fma_percent","max":3},"settle_ms":60,"power_on_ms":200}',NULL,NULL,1,'96e7a4e65deefcc147d739c0b9f37eaa04e9ac72ba727f9495d7e4cfa7499ac3');
INSERT INTO runs VALUES(2,'=1+1','L1','day shift','line-1','A','tv','isl24211',1,'done','fail','over_limit','2026-01-01T00:00:10.000Z','2026-01-01T00:00:11.500Z',1500,1,121,6.0739999999999998436,4.0022774689532463199,-39.98409083592686386,-36.973790879287051324,'fma_percent',3.0,121.29999999999999715,0.5,4.0,0.10000000000000000555,60.0,4.0,0.010000000000000000208,0.2000000000000000111,60.0,NULL,0,'a sample of over_limit','FT232H FT000001','1.0.0','{"chip":"isl24211","refresh_hz":60,"divider":{"avdd_v":12,"r1_ohm":30100,"r2_ohm":40200,"rset_ohm":6810},"limit":{"metric":"fma_percent","max":3},"settle_ms":60,"power_on_ms":200}',NULL,NULL,2,'e4ded31778bf99fdc4e029a01ce9342b5f6ad9c21bbede07525161a5ece61402');
INSERT INTO runs VALUES(3,'=1+1','L1','day shift','line-1','A','tv','isl24211',1,'done','error','no_light','2026-01-01T00:00:20.000Z','2026-01-01T00:00:21.500Z',1500,NULL,NULL,NULL,NULL,NULL,NULL,'fma_percent',3.0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,60.0,NULL,0,'a sample of no_light','FT232H FT000001','1.0.0','{"chip":"isl24211","refresh_hz":60,"divider":{"avdd_v":12,"r1_ohm":30100,"r2_ohm":40200,"rset_ohm":6810},"limit":{"metric":"fma_percent","max":3},"settle_ms":60,"power_on_ms":200}',NULL,NULL,3,'37d7c8b3a0957b395f9bcc72073a580c4e59f5567023dde6aba60a6eea0ed532');
INSERT INTO runs VALUES(4,'P4','L1','day shift','line-1','A','tv','isl24211',1,'running',NULL,NULL,'2026-01-01T00:00:30.000Z',NULL,NULL,NULL,124,6.0560000000000000497,1.0015113570526499309,-52.017117145732250094,-49.006817189092437558,'fma_percent',3.0,123.90000000000000568,0.5,1.0,0.10000000000000000555,60.0,1.0,0.010000000000000000208,0.2000000000000000111,60.0,'power_cycle',1,NULL,'FT232H FT000001','1.0.0','{"chip":"isl24211","refresh_hz":60,"divider":{"avdd_v":12,"r1_ohm":30100,"r2_ohm":40200,"rset_ohm":6810},"limit":{"metric":"fma_percent","max":3},"settle_ms":60,"power_on_ms":200}','key-4','request-4',NULL,NULL);
CREATE TABLE readings (
    -- Each flicker reading of a run.
    run_id      INTEGER NOT NULL REFERENCES runs,
    position    INTEGER NOT NULL, -- in order of taking, from 0
    phase       TEXT NOT NULL,    -- coarse, fine, judge or verify
    code        INTEGER NOT NULL,
    fma_percent REAL,             -- of the worst point
    at_ms       INTEGER NOT NULL, -- since the run's start
    PRIMARY KEY (run_id, position)
) STRICT, WITHOUT ROWID;
INSERT INTO readings VALUES(1,0,'coarse',64,23.836811117812192861,200);
INSERT INTO readings VALUES(1,1,'coarse',192,34.716210265156576043,400);
INSERT INTO readings VALUES(1,2,'fine',115,2.4612512438847851115,600);
INSERT INTO readings VALUES(1,3,'fine',125,2.9243668703699721156,800);
INSERT INTO readings VALUES(1,4,'judge',120,1.0,1000);
INSERT INTO readings VALUES(1,5,'verify',120,1.0,1200);
INSERT INTO readings VALUES(2,0,'coarse',64,24.633669720301764271,200);
INSERT INTO readings VALUES(2,1,'coarse',192,34.455665924005472789,400);
INSERT INTO readings VALUES(2,2,'fine',116,4.6564190668880387491,600);
INSERT INTO readings VALUES(2,3,'fine',126,4.7617186787926266688,800);
INSERT INTO readings VALUES(2,4,'judge',121,4.0022774689532463199,1000);
INSERT INTO readings VALUES(4,0,'coarse',64,25.296711700995473393,200);
INSERT INTO readings VALUES(4,1,'coarse',192,33.259848059628033922,400);
INSERT INTO readings VALUES(4,2,'fine',119,2.4202583957460293007,600);
INSERT INTO readings VALUES(4,3,'fine',129,2.975999855785867787,800);
INSERT INTO readings VALUES(4,4,'judge',124,1.0015113570526499309,1000);
INSERT INTO readings VALUES(4,5,'verify',124,1.0015113570526499309,1200);
CREATE TABLE sensors (
    -- The sensors that a run used.
    run_id   INTEGER NOT NULL REFERENCES runs,
    position INTEGER NOT NULL, -- in the order of the settings, from 0
    name     TEXT,             -- of the point on the panel
    identity TEXT,             -- maker, model, serial number and firmware
    PRIMARY KEY (run_id, position)
) STRICT, WITHOUT ROWID;
INSERT INTO sensors VALUES(1,0,'center','Thorlabs PM103 M0000001 1.0.0');
INSERT INTO sensors VALUES(1,1,'corner','Thorlabs PM103 M0000002 1.0.0');
INSERT INTO sensors VALUES(2,0,'center','Thorlabs PM103 M0000001 1.0.0');
INSERT INTO sensors VALUES(3,0,'center','Thorlabs PM103 M0000001 1.0.0');
INSERT INTO sensors VALUES(4,0,'center','Thorlabs PM103 M0000001 1.0.0');
CREATE TABLE points (
    -- Each sensor's share of a reading, where a run used several.
    run_id      INTEGER NOT NULL REFERENCES runs,
    reading     INTEGER NOT NULL, -- readings.position
    sensor      INTEGER NOT NULL, -- sensors.position
    fma_percent REAL,
    PRIMARY KEY (run_id, reading, sensor)
) STRICT, WITHOUT ROWID;
INSERT INTO points VALUES(1,0,0,23.836811117812192861);
INSERT INTO points VALUES(1,0,1,11.91840555890609643);
INSERT INTO points VALUES(1,1,0,34.716210265156576043);
INSERT INTO points VALUES(1,1,1,17.358105132578288021);
INSERT INTO points VALUES(1,2,0,2.4612512438847851115);
INSERT INTO points VALUES(1,2,1,1.2306256219423925557);
INSERT INTO points VALUES(1,3,0,2.9243668703699721156);
INSERT INTO points VALUES(1,3,1,1.4621834351849860578);
INSERT INTO points VALUES(1,4,0,1.0);
INSERT INTO points VALUES(1,4,1,0.5);
INSERT INTO points VALUES(1,5,0,1.0);
INSERT INTO points VALUES(1,5,1,0.5);
CREATE TABLE events (
    -- What happened around the runs, and who asked for it.
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    at        TEXT NOT NULL,
    kind      TEXT NOT NULL,
    actor     TEXT, -- NULL for the station itself
    fixture   TEXT,
    run_id    INTEGER,
    recipe    TEXT,
    message   TEXT,
    old_value TEXT, -- of a change, such as a recipe's contents
    new_value TEXT
) STRICT;
INSERT INTO events VALUES(1,'2026-01-01T00:00:32.000Z','held',NULL,'A',NULL,NULL,'2 runs in a row did not pass',NULL,NULL);
CREATE TABLE fixtures (
    -- What a fixture keeps over a restart.
    name           TEXT PRIMARY KEY,
    held           INTEGER NOT NULL DEFAULT 0,
    hold_message   TEXT,
    failure_streak INTEGER NOT NULL DEFAULT 0 -- fails and errors since the last pass or release
) STRICT, WITHOUT ROWID;
INSERT INTO fixtures VALUES('A',1,'2 runs in a row did not pass',2);
CREATE TABLE head (
    -- One row: where the chain ends, and how far it has been published.
    id        INTEGER PRIMARY KEY CHECK (id = 1),
    sequence  INTEGER NOT NULL,
    hash      TEXT NOT NULL,
    published INTEGER NOT NULL -- the last sequence number that the MQTT broker acknowledged
) STRICT;
INSERT INTO head VALUES(1,3,'37d7c8b3a0957b395f9bcc72073a580c4e59f5567023dde6aba60a6eea0ed532',2);
CREATE TABLE run_hours (
    -- An index from time to ids that stays right when the wall clock steps backwards.
    hour      TEXT NOT NULL, -- the first 13 characters of started_at
    simulated INTEGER NOT NULL,
    first_id  INTEGER NOT NULL,
    last_id   INTEGER NOT NULL,
    PRIMARY KEY (hour, simulated)
) STRICT, WITHOUT ROWID;
INSERT INTO run_hours VALUES('2026-01-01T00',1,1,4);
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_serial','1000000 1');
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_lot','1000000 1000');
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_reason','50000 5000 1 1 1');
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_outcome','1000000 250000 1 1 1');
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_recipe','1000000 100000 1 1');
INSERT INTO sqlite_stat1 VALUES('runs','runs_by_fixture','1000000 250000');
INSERT INTO sqlite_stat1 VALUES('runs','runs_with_curves','900000 100000 100000 100000');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('runs',4);
INSERT INTO sqlite_sequence VALUES('events',1);
CREATE UNIQUE INDEX runs_by_sequence ON runs (sequence) WHERE sequence IS NOT NULL;
CREATE UNIQUE INDEX runs_by_key ON runs (idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX runs_by_serial ON runs (serial);
CREATE INDEX runs_by_lot ON runs (lot) WHERE lot IS NOT NULL;
CREATE INDEX runs_by_reason ON runs (reason, id, recipe, fixture) WHERE reason IS NOT NULL;
CREATE INDEX runs_by_outcome ON runs (outcome, id, recipe, fixture);
CREATE INDEX runs_by_recipe ON runs (recipe, id, fixture);
CREATE INDEX runs_by_fixture ON runs (fixture);
CREATE INDEX runs_with_curves ON runs (recipe, chip, simulated)
    WHERE outcome = 'pass' AND optimum_code IS NOT NULL;
CREATE TRIGGER run_hours_after_insert AFTER INSERT ON runs BEGIN
    INSERT INTO run_hours VALUES (substr(new.started_at, 1, 13), new.simulated, new.id, new.id)
    ON CONFLICT DO UPDATE SET first_id = min(first_id, new.id), last_id = max(last_id, new.id);
END;
CREATE TRIGGER run_hours_after_update AFTER UPDATE OF started_at, simulated ON runs BEGIN
    INSERT INTO run_hours VALUES (substr(new.started_at, 1, 13), new.simulated, new.id, new.id)
    ON CONFLICT DO UPDATE SET first_id = min(first_id, new.id), last_id = max(last_id, new.id);
END;
CREATE TRIGGER runs_keep_on_update BEFORE UPDATE ON runs WHEN old.hash IS NOT NULL
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed'); END;
CREATE TRIGGER runs_keep_on_delete BEFORE DELETE ON runs
BEGIN SELECT raise(ABORT, 'a run cannot be deleted'); END;
CREATE TRIGGER readings_keep_on_insert BEFORE INSERT ON readings
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = new.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER readings_keep_on_update BEFORE UPDATE ON readings
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id IN (old.run_id, new.run_id) AND hash IS NOT NULL; END;
CREATE TRIGGER readings_keep_on_delete BEFORE DELETE ON readings
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = old.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER sensors_keep_on_insert BEFORE INSERT ON sensors
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = new.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER sensors_keep_on_update BEFORE UPDATE ON sensors
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id IN (old.run_id, new.run_id) AND hash IS NOT NULL; END;
CREATE TRIGGER sensors_keep_on_delete BEFORE DELETE ON sensors
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = old.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER points_keep_on_insert BEFORE INSERT ON points
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = new.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER points_keep_on_update BEFORE UPDATE ON points
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id IN (old.run_id, new.run_id) AND hash IS NOT NULL; END;
CREATE TRIGGER points_keep_on_delete BEFORE DELETE ON points
BEGIN SELECT raise(ABORT, 'a finished run cannot be changed')
    FROM runs WHERE id = old.run_id AND hash IS NOT NULL; END;
CREATE TRIGGER events_keep_on_update BEFORE UPDATE ON events
BEGIN SELECT raise(ABORT, 'an event cannot be changed'); END;
CREATE TRIGGER events_keep_on_delete BEFORE DELETE ON events
BEGIN SELECT raise(ABORT, 'an event cannot be deleted'); END;
CREATE VIEW latest_results AS
    -- The run that finished last for each serial, whatever its outcome.
    SELECT serial, simulated, id, outcome, reason, code, fma_percent, verification, recipe, lot,
           finished_at
    FROM runs
    WHERE sequence = (SELECT max(sequence) FROM runs AS other
                      WHERE other.serial = runs.serial AND other.simulated = runs.simulated)
;
CREATE VIEW first_pass_yield AS
    -- Each panel counts once, by its first pass or fail. Days are in UTC.
    SELECT substr(started_at, 1, 10) AS day, recipe, simulated, count(*) AS panels,
           sum(outcome = 'pass') AS passed,
           round(100.0 * sum(outcome = 'pass') / count(*), 2) AS yield_percent
    FROM runs WHERE attempt = 1
    GROUP BY day, recipe, simulated
;
CREATE VIEW failure_reasons AS
    -- Runs that did not pass, by day, recipe and reason.
    SELECT substr(started_at, 1, 10) AS day, recipe, simulated, outcome, reason, count(*) AS runs
    FROM runs WHERE reason IS NOT NULL
    GROUP BY day, recipe, simulated, outcome, reason
;
CREATE VIEW retests AS
    -- Serials with more than one finished run.
    SELECT serial, simulated, count(*) AS runs, sum(outcome = 'pass') AS passes,
           sum(outcome = 'fail') AS fails, sum(eeprom_writes) AS eeprom_writes,
           min(id) AS first_id, max(id) AS last_id
    FROM runs WHERE state = 'done'
    GROUP BY serial, simulated HAVING count(*) > 1
;
CREATE VIEW code_drift AS
    -- The stored codes of each lot's passed runs, and their shift from the recipe's lot before.
    SELECT recipe, simulated, lot, min(id) AS first_id, min(started_at) AS first_at,
           count(*) AS runs, round(avg(code), 2) AS mean_code,
           min(code) AS min_code, max(code) AS max_code,
           round(avg(code) - lag(avg(code)) OVER (PARTITION BY recipe, simulated ORDER BY min(id)),
                 2) AS shift_codes
    FROM runs WHERE outcome = 'pass' AND lot IS NOT NULL
    GROUP BY recipe, simulated, lot
;
COMMIT;
PRAGMA user_version = 1;
