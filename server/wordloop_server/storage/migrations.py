"""The database's schema. Entry n takes it from version n to n + 1; a released one never changes."""

MIGRATIONS = (
    """
    CREATE TABLE patients (code TEXT PRIMARY KEY COLLATE NOCASE, created TEXT NOT NULL);
    CREATE TABLE sessions (
        id TEXT PRIMARY KEY,
        patient TEXT COLLATE NOCASE REFERENCES patients ON DELETE CASCADE,
        started TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        ended INTEGER NOT NULL DEFAULT 0,
        block TEXT
    );
    CREATE INDEX sessions_by_patient ON sessions (patient);
    CREATE TABLE trials (
        session TEXT NOT NULL REFERENCES sessions ON DELETE CASCADE,
        trial INTEGER NOT NULL,
        item TEXT,
        kind TEXT NOT NULL DEFAULT 'concrete',
        onset REAL,
        p_correct REAL,
        reason TEXT,
        validated INTEGER NOT NULL DEFAULT 0,
        model TEXT,
        early_speech INTEGER NOT NULL DEFAULT 0,
        masked INTEGER NOT NULL DEFAULT 0,
        gate TEXT,
        screen_fault TEXT,
        response_time REAL,
        has_response INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (session, trial)
    );
    CREATE TABLE scorings (
        id INTEGER PRIMARY KEY,
        session TEXT NOT NULL,
        trial INTEGER NOT NULL,
        outcome TEXT,
        scored_at TEXT NOT NULL,
        scored_by TEXT NOT NULL,
        FOREIGN KEY (session, trial) REFERENCES trials ON DELETE CASCADE
    );
    CREATE INDEX scorings_by_trial ON scorings (session, trial);
    CREATE TABLE models (
        sha256 TEXT PRIMARY KEY,
        patient TEXT NOT NULL COLLATE NOCASE REFERENCES patients ON DELETE CASCADE,
        version INTEGER NOT NULL,
        created TEXT NOT NULL,
        validated INTEGER NOT NULL,
        auc REAL,
        simulated INTEGER NOT NULL,
        UNIQUE (patient, version)
    );
    CREATE TABLE clinical_scores (
        patient TEXT NOT NULL COLLATE NOCASE REFERENCES patients ON DELETE CASCADE,
        date TEXT NOT NULL,
        test TEXT NOT NULL COLLATE NOCASE,
        score REAL NOT NULL,
        PRIMARY KEY (patient, date, test)
    );
    CREATE TABLE users (name TEXT PRIMARY KEY COLLATE NOCASE, role TEXT NOT NULL, password TEXT);
    CREATE TABLE credentials (
        digest TEXT PRIMARY KEY,
        kind TEXT NOT NULL,
        user TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
        expires REAL NOT NULL
    );
    CREATE TABLE devices (
        name TEXT PRIMARY KEY COLLATE NOCASE,
        driver TEXT NOT NULL,
        options TEXT NOT NULL,
        digest TEXT
    );
    CREATE TABLE protocols (
        name TEXT PRIMARY KEY COLLATE NOCASE,
        body TEXT NOT NULL,
        approved_by TEXT NOT NULL,
        approved_at TEXT NOT NULL,
        approval TEXT NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE studies (
        name TEXT PRIMARY KEY COLLATE NOCASE,
        protocol TEXT NOT NULL COLLATE NOCASE REFERENCES protocols,
        arms TEXT NOT NULL,
        unit TEXT NOT NULL,
        seed INTEGER NOT NULL,
        blinded INTEGER NOT NULL
    );
    CREATE TABLE allocations (
        study TEXT NOT NULL COLLATE NOCASE REFERENCES studies,
        session TEXT UNIQUE REFERENCES sessions ON DELETE SET NULL,
        stratum TEXT NOT NULL,
        position INTEGER NOT NULL,
        arm TEXT NOT NULL
    );
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY,
        time TEXT NOT NULL,
        user TEXT NOT NULL,
        action TEXT NOT NULL,
        subject TEXT NOT NULL
    );
    """,
    """
    ALTER TABLE trials ADD COLUMN dropped_frames INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sessions ADD COLUMN unexported INTEGER NOT NULL DEFAULT 1;
    """,
    """
    ALTER TABLE trials ADD COLUMN held_out INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE allocations ADD COLUMN confirmed INTEGER NOT NULL DEFAULT 1;
    """,
    """
    ALTER TABLE trials ADD COLUMN p_eeg REAL;
    ALTER TABLE models ADD COLUMN eeg_auc REAL;
    UPDATE models SET eeg_auc = auc;
    ALTER TABLE patients ADD COLUMN language TEXT;
    ALTER TABLE sessions ADD COLUMN eeg INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE trials ADD COLUMN image TEXT;
    ALTER TABLE trials ADD COLUMN target TEXT;
    ALTER TABLE trials ADD COLUMN attempt TEXT NOT NULL DEFAULT 'first';
    ALTER TABLE trials ADD COLUMN cue TEXT;
    ALTER TABLE trials ADD COLUMN cue_time REAL;
    ALTER TABLE trials ADD COLUMN automatic_cue INTEGER;
    ALTER TABLE trials ADD COLUMN said TEXT;
    ALTER TABLE trials ADD COLUMN course TEXT;
    ALTER TABLE trials ADD COLUMN step INTEGER;
    ALTER TABLE trials ADD COLUMN second_outcome TEXT;
    ALTER TABLE trials ADD COLUMN second_rater TEXT;
    CREATE INDEX trials_by_course ON trials (course) WHERE course NOT NULL;
    CREATE INDEX trials_unclassified ON trials (session) WHERE masked AND automatic_cue IS NULL;
    CREATE TABLE courses (
        id TEXT PRIMARY KEY,
        patient TEXT NOT NULL COLLATE NOCASE REFERENCES patients ON DELETE CASCADE,
        body TEXT NOT NULL
    );
    """,
    # `former_labels.py` empties the three former tables into the sessions' folders.
    """
    CREATE TABLE kept_allocations (
        study TEXT NOT NULL COLLATE NOCASE REFERENCES studies,
        session TEXT UNIQUE,
        patient TEXT COLLATE NOCASE,
        stratum TEXT NOT NULL,
        position INTEGER NOT NULL,
        arm TEXT NOT NULL,
        confirmed INTEGER NOT NULL
    );
    INSERT INTO kept_allocations
        SELECT study, session, patient, stratum, position, arm, confirmed
        FROM allocations LEFT JOIN sessions ON session = id ORDER BY allocations.rowid;
    DROP TABLE allocations;
    ALTER TABLE kept_allocations RENAME TO allocations;
    ALTER TABLE sessions RENAME TO former_sessions;
    ALTER TABLE trials RENAME TO former_trials;
    ALTER TABLE scorings RENAME TO former_scorings;
    CREATE TABLE sessions (
        id TEXT PRIMARY KEY,
        patient TEXT COLLATE NOCASE REFERENCES patients ON DELETE CASCADE,
        started TEXT NOT NULL,
        stamp TEXT NOT NULL,
        summary TEXT NOT NULL
    );
    CREATE INDEX sessions_of_patient ON sessions (patient);
    INSERT INTO sessions
        SELECT id, patient, started, '', json_object(
            'id', id, 'patient', patient, 'started', started,
            'simulated', simulated, 'ended', ended, 'eeg', eeg
        ) FROM former_sessions;
    CREATE TABLE trials (
        session TEXT NOT NULL REFERENCES sessions ON DELETE CASCADE,
        trial INTEGER NOT NULL,
        item TEXT,
        course TEXT,
        model TEXT,
        record TEXT NOT NULL,
        PRIMARY KEY (session, trial)
    );
    CREATE INDEX trials_of_course ON trials (course) WHERE course NOT NULL;
    ALTER TABLE studies ADD COLUMN second_protocol TEXT COLLATE NOCASE REFERENCES protocols;
    ALTER TABLE studies ADD COLUMN closed INTEGER NOT NULL DEFAULT 0;
    UPDATE studies SET closed = 1 WHERE EXISTS (
        SELECT 1 FROM audit WHERE action = 'unblinded' AND instr(subject, name || ': ') = 1
    );
    CREATE TABLE deleted_enrolments (
        study TEXT NOT NULL COLLATE NOCASE REFERENCES studies,
        arms TEXT NOT NULL
    );
    """,
)
