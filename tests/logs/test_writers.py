"""Each known program's log gives the requests that were written into it. All are invented."""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from qbdlib import ModelError, read_log
from qbdlib.logs._writers import WRITERS

SAMPLES = Path(__file__).parent / "samples"
# The start and the duration in whole seconds, so that every clock can hold them; status; bytes.
REQUESTS = [(0, 7, 200, 500), (2, 1, 503, 0), (3, 2, 404, 70), (9, 3, 200, 9000)]
CLF = '192.0.2.1 - - [{t:%d/%b/%Y:%H:%M:%S} +0000] "GET /a?b HTTP/1.1" {status} {size}'
COMBINED = CLF + ' "-" "a \\"b\\" 7"'
# The line, whether its time t is the end, and whether the program can be told from it.
LINES = {
    "nginx": (COMBINED + " {s}.000", True, False),
    "apache": (COMBINED + " {us}", False, False),
    "tomcat9": (CLF + " {ms}", True, False),
    "tomcat10": (CLF + " {us}", True, False),
    "gunicorn": (COMBINED + " {us}", True, False),
    "Gunicorn ": (COMBINED + " {s}.000000", True, False),
    "Tomcat-9": (CLF + " {s}.000", True, False),
    "ingress_nginx": (
        COMBINED + " 91 {s}.000 [shop-80] [] 10.0.0.1:80, 10.0.0.2:80 0, 5 0.004, 0.100 502, 200 f",
        True,
        True,
    ),
    "ingress-nginx": (COMBINED + " 91 {s}.000 [] [] - - - - f", True, True),
    "traefik": (COMBINED + ' 7 "web@file" "-" {ms}ms', False, True),
    "haproxy": (
        "<134>Feb  3 haproxy[7]: 2001:db8::1:4000 [{t:%d/%b/%Y:%H:%M:%S}.000] in~ app/<NOSRV> "
        '0/-1/-1/-1/{ms} {status} {size} - - SC-- 1/1/0/0/0 0/0 {{a|b}} "GET /a?b HTTP/1.1"',
        False,
        True,
    ),
    "envoy": (
        '[{t:%FT%T}.000Z] "GET /a HTTP/2" {status} UF,URX 9 {size} {ms} - "-" "c" "i" "h" "-"',
        False,
        True,
    ),
    "Envoy": (
        '[{t:%FT%T}.000Z] "GET /a HTTP/2" {status} - via_upstream - "-" 9 {size} {ms} 3 "-" "c" '
        '"i" "h" "10.0.0.1:80" outbound|80||a 10.0.0.2:1 10.0.0.3:80 10.0.0.2:2 - default',
        False,
        True,
    ),
    "alb": (
        'h2 {t:%FT%T}.000000Z app/a/1 192.0.2.1:4 - -1 -1 -1 {status} - 9 {size} "GET https://a:443/'
        ' HTTP/2.0" "a b" E TLSv1.2 arn:a "Root=1" "a" "-" 0 {start:%FT%T}.000000Z "forward" "-"',
        True,
        True,
    ),
    "logfmt": ('ts={t:%FT%TZ} msg="a b=1" status={status} bytes={size} took={s}s', False, True),
    "log fmt": ("{t:%F %T} INFO done status={status}, bytes={size}, took={ms}ms", False, True),
    "Logfmt": ("{t:%F %T},000 GET /a 200 status={status} size={size} dur={s}s", False, True),
    "log-fmt": (
        "time:[{t:%d/%b/%Y:%H:%M:%S} +0000]\treq:GET /a b:c\tstatus:{status}\tsize:{size}\t"
        "latency_ms:{ms}",
        False,
        True,
    ),
    "log_fmt": ("time: {t:%F %T} status: {status} size: {size} duration: {s}s", False, True),
    "LogFmt": ("I, [{t:%FT%T}.000000 #7] -- : status={status} size={size} took={s}s", False, True),
    "LOGFMT": ("time={t:%FT%T};status={status};size={size};duration_us={us}", False, True),
}


def written(line, is_end):
    lines = []
    for offset, s, status, size in REQUESTS:
        start = datetime(2025, 2, 3, 9, tzinfo=UTC) + timedelta(seconds=offset)
        t = start + timedelta(seconds=s * is_end)
        spans = {"s": s, "ms": s * 1000, "us": s * 10**6}
        lines.append(line.format(t=t, start=start, status=status, size=size, **spans) + "\n")
    return "".join(lines)


@pytest.mark.parametrize("name", LINES)
def test_each_program(read, name):
    line, is_end, is_plain = LINES[name]
    text = written(line, is_end)
    for log in [read(text, format=name), *(read(text) for _ in range(is_plain))]:
        found = zip(log.arrival_times, log.durations, log.sizes, strict=True)
        assert list(found) == [(start, s, size) for start, s, _, size in REQUESTS]
        assert (log.failed, log.users) == (1, None)
        assert re.sub("[ _-]", "", name.lower()) == log.format.replace("-", "")
        assert "another unit" not in " ".join(log.assumptions)
    assert len(read(text, format=name, where="status!=503")) == 3
    if not is_plain:
        log = read(text)
        assert (log.format, log.durations) == ("", None)
        assert "format=" in " ".join(log.assumptions)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"{x}.log", {}) for x in ("haproxy", "envoy", "alb", "logfmt", "ingress_nginx")),
        ("traefik_clf.log", {}),
        ("jmeter_one_bytes_column.jtl", {}),
        ("tomcat9_ms.log", {"format": "tomcat9"}),
        ("nginx_retry_keys.log", {"size_column": "bytes", "duration_column": "urt"}),
        ("nginx_websocket.log", {"where": "status!=101"}),
    ],
)
def test_the_same_twelve_requests(name, options):
    log = read_log(SAMPLES / name, **options)
    assert (len(log), log.sizes.sum(), log.size_unit, log.warnings) == (12, 25350, "bytes", ())
    assert log.durations.sum() == pytest.approx(4.52)
    assert log.arrival_times[-1] == pytest.approx(9.3, abs=log.tick)


def test_a_call_by_column_numbers_still_reads_a_plain_table():
    log = read_log(SAMPLES / "envoy.log", "1", "6", duration_column="7", duration_unit="ms")
    assert (log.format, log.sizes.sum(), log.arrival_times[-1]) == ("", 25350, 9.3)
    log = read_log(SAMPLES / "ingress_nginx.log", duration_column="12")
    assert log.durations.sum() == pytest.approx(4.52)


def test_only_a_programs_own_messages_are_passed_over(read, refusal):
    text = (SAMPLES / "haproxy.log").read_text()
    failure = "haproxy[7]: 192.0.2.1:9 [04/Mar/2025:09:00:09.000] in/1: SSL handshake failure\n"
    assert "were skipped: 2, the first on line 1" in " ".join(read(text + failure).notes)
    assert refusal(text + text.splitlines()[1][:90]).startswith("line 14 ")


def test_a_named_server_may_start_with_its_own_messages(read, refusal):
    text = "[2025-02-03 09:00:00 +0000] [7] [INFO] Booting worker\n" * 30
    text += written(*LINES["gunicorn"][:2])
    assert 'bad_rows="skip"' in refusal(text, format="gunicorn")
    log = read(text, format="gunicorn", bad_rows="skip")
    assert (log.durations.tolist(), log.skipped) == ([7, 1, 2, 3], 30)


def test_traefiks_json_needs_no_choice_among_its_counts(read):
    row = {"StartUTC": "2025-02-03T09:00:00Z", "Duration": 5 * 10**8, "DownstreamStatus": 200}
    log = read(json.dumps(row | {"DownstreamContentSize": 9, "Overhead": 7, "RetryAttempts": 0}))
    assert (log.format, log.sizes.tolist(), log.sizes_from_durations) == ("traefik", [0.5], True)


def test_a_guess_is_not_taken_for_knowledge(read, refusal):
    text = (SAMPLES / "gunicorn.jsonl").read_text()
    assert 'format="gunicorn"' in refusal(text)
    for options in ({"format": "gunicorn"}, {"duration_unit": "us"}):
        assert read(text, **options).durations.sum() == pytest.approx(4.16131)
    row = {"time": 1738573200, "remote_addr": "a", "request_time": "0.250"}
    for more, name in (({}, ""), ({"body_bytes_sent": 5}, "nginx")):
        log = read(json.dumps(row | more))
        assert (log.format, log.durations.tolist()) == (name, [0.25])
        assert ("guess" in " ".join(log.assumptions)) == (not name)
    log = read_log(SAMPLES / "tomcat9_ms.log", duration_column="9")
    assert (log.format, "Apache (a guess)" in log.assumptions[0]) == ("", True)
    small = read(written(CLF + " {s}", True), format="gunicorn")
    assert "another unit" in " ".join(small.assumptions)
    assert "spans 279,000 s" in read_log(SAMPLES / "elapsed_ms.jsonl", None, 3).assumptions[0]


def test_format_does_not_make_any_number_a_duration(read):
    for tail, name in ((" 512", "nginx"), (" 1500 2500", "apache"), (" sent_bytes=7", "apache")):
        assert read(written(COMBINED + tail, False), format=name).durations is None
    log = read(written(COMBINED + " 512 {s}.000", True), format="nginx")
    assert log.durations.tolist() == [7, 1, 2, 3]
    assert "taken from the column 12" in " ".join(log.assumptions)
    keyed = written(COMBINED + " D={us}", False)
    assert "'D' (as in '7000000')" in " ".join(read(keyed).assumptions)
    assert read(keyed, format="apache").durations.tolist() == [7, 1, 2, 3]


def test_a_table_with_pairs_in_its_cells_stays_a_table(read):
    for row in ("2025-02-03T09:00:00,5,note: a,b: c\n", "1738573200 5 a=b c=d\n"):
        assert read(row * 2).sizes.tolist() == [5, 5]


def test_end_times_on_a_clock_of_their_own(refusal):
    path = SAMPLES / "two_clocks.jsonl"
    assert "for end times, duration_column, one of 'last_token_ts'" in refusal(path.read_text())
    for options in ({}, {"time_column": "queued_ts"}):
        for amount in ({"duration_column": "last_token_ts"}, {"size_column": "output_toks"}):
            log = read_log(path, **options, **amount)
            assert (log.durations.sum(), log.arrival_times[-1]) == pytest.approx((45.2, 9.3))
    assert log.size_unit == "tokens"


@pytest.mark.parametrize("cell", ["0.004, 1.496", "0.004 : 1.000, 0.496", "-, 1.500"])
def test_the_attempts_of_a_retried_request_are_added(read, cell):
    for text in (
        f'{{"time": 0, "urt": "{cell}"}}\n{{"time": 1, "urt": "0.250"}}\n',
        f"time=0 urt={cell} a=b\ntime=1 urt=0.250 a=b\n",
    ):
        assert read(text, duration_column="urt").durations.tolist() == [1.5, 0.25]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ((SAMPLES / "otlp.jsonl").read_text(), {}),
        ("<?xml version='1.0'?>\n<a/>\n", {}),
        ("started\nserved a page\nstopped\n", {}),
        ("a,b\nc,d\n", {}),
        ("time,size\n0,1\n", {"format": "haproxy"}),
        ("time,size\n0,1\n", {"format": "tomcat"}),
        ("PK\x03\x04", {}),
    ],
)
def test_a_refusal_of_a_format_shows_the_way_in(refusal, text, options):
    assert "DataFrame" in refusal(text, **options)


def test_the_docs_list_every_format():
    docs = (Path(__file__).parents[2] / "docs/logs.md").read_text("utf-8")
    for name in WRITERS:
        assert f"`{name}`" in docs
        assert f'"{name}"' in read_log.__doc__


@pytest.mark.parametrize(
    "name", ["closed_loop.jtl", "jmeter_transactions.jtl", "nested_spans.csv", "end_time.csv"]
)
def test_a_dataframe_is_read_as_its_file(name):
    frame = pd.read_csv(SAMPLES / name)
    before, log, same = frame.copy(), read_log(SAMPLES / name), read_log(frame)
    for field in ("arrival_times", "sizes", "durations", "users", "format", "failed"):
        assert np.array_equal(getattr(log, field), getattr(same, field))
    assert same.files == ()
    assert frame.equals(before)


def test_opentelemetry_has_a_way_in():
    lines = list(map(json.loads, (SAMPLES / "otlp.jsonl").read_text().splitlines()))
    log = read_log(pd.json_normalize(lines, ["resourceSpans", "scopeSpans", "spans"]))
    assert (len(log), log.durations.sum()) == (12, pytest.approx(4.52))


def test_a_raw_id_in_a_dataframe_does_not_shift_the_columns():
    kind = pa.struct({"trace": pa.binary(2), "hops": pa.int64()})
    ids = pd.array([{"trace": b"ab", "hops": 7}, {"trace": b"cd", "hops": 9}], pd.ArrowDtype(kind))
    log = read_log(pd.DataFrame({"ids": ids, "time": [0, 1], "size": [5, 6]}), "time", "size")
    assert (log.arrival_times.tolist(), log.sizes.tolist()) == ([0, 1], [5, 6])


def test_the_types_of_a_dataframe():
    times = pd.date_range("2025-03-30 01:59:59", periods=3, freq="s", tz="Europe/Berlin")
    frame = pd.DataFrame(
        {
            "took": pd.to_timedelta([500, 250, 125], "ms"),
            "reply": [{"bytes": 5}, {"bytes": 6}, {"bytes": 7}],
            "status": pd.Categorical([200, 500, None]),
            "tags": [[1], [], [2]],
            "mixed": [1, "a", None],
            "day": pd.period_range("2025", periods=3),
        },
        times,
    )
    for given in (frame, frame.reset_index(names="at"), frame.reset_index().convert_dtypes()):
        log = read_log(given.drop(columns="day"), size_column="reply.bytes")
        assert (log.arrival_times.tolist(), log.tick, log.failed) == ([0, 1, 2], 1, 1)
        assert (log.sizes.tolist(), log.durations.tolist()) == ([5, 6, 7], [0.5, 0.25, 0.125])
    assert read_log(frame, "time", "reply.bytes", where="mixed=a").sizes.tolist() == [6]
    numbered = pd.DataFrame([[0.5, 3], [1.5, np.nan], [2.5, 4]], [7, 8, 9])
    with pytest.raises(ModelError, match=r"^row 2 "):
        read_log(numbered, 0, 1)
    assert read_log(numbered, 0, 1, bad_rows="skip").sizes.tolist() == [3, 4]
    for empty in (pd.DataFrame(), numbered[:0]):
        with pytest.raises(ModelError, match="no requests"):
            read_log(empty)
    with pytest.raises(ModelError, match="pattern is for text"):
        read_log(numbered, pattern="(?P<a>.)(?P<b>.)")
