-- The incident store at schema 1, as a release wrote it. Never edit: every later release must open it.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE incidents (
        id TEXT PRIMARY KEY, channel TEXT NOT NULL, input TEXT NOT NULL, kind TEXT NOT NULL,
        started REAL NOT NULL, ended REAL NOT NULL, ongoing INTEGER NOT NULL, detail TEXT NOT NULL,
        events TEXT NOT NULL, scores TEXT NOT NULL,
        folder TEXT UNIQUE, evidence TEXT NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO "incidents" VALUES('5a5b8068b40bb247ba9287ab','nouvelles é','a','black',1800000008.0,1800000013.0,0,'','{"black": 1, "drop": 1}','{"ssim": {"mean": 0.98, "worst": 0.98}, "mse": {"mean": 2.0, "worst": 2.0}}','a5b40d3fc8ee3440cba5ec92','{"reference_picture": {"file": "reference.jpg"}, "output_picture": {"file": "output.jpg"}, "heat_map": {"file": "heat.jpg", "title": "local ssim", "ends": [1.0, 0.0], "colours": ["#0b0a2a", "#46197a", "#a52c6b", "#e8602c", "#fbb41f", "#fdfbc4"]}, "reference_clip": {"file": "reference.mp4", "moment": 4.0}, "output_clip": {"file": "output.mp4", "moment": 4.0}}',908696);
CREATE INDEX by_end ON incidents (ended, bytes);
CREATE INDEX by_channel ON incidents (channel, ended);
COMMIT;
