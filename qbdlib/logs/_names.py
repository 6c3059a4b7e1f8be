"""The names of columns: finding one, and what its words make plain."""

import difflib
import re
import unicodedata

from .._errors import ModelError
from ._shapes import MAX_CELL, UNITS, unit_named
from ._text import listed, recode, shown, tidy, undecoded

_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_CODE_PAGES += ["cp850", "cp866", "mac_roman"]
_LASTING = r"duration|latenc|elapsed|sojourn|turnaround|taken|\b(took|dur|rt|rtt|lat [mun]?s)\b"
_DONE = "(complet(ed?|ion)|done|stop(ped)?|exit|responded)"
_NEXT = "((to|until|till) next|gap after)"

# What a name says, as patterns over its words in lower case with spaces between them.
_MEANINGS = {
    "time": r"\b(times?|timestamp|ts|t|date|datetime|epoch|arrivals?|arrived|start|when)\b",
    "size": r"\b(sizes?|bytes|tokens|toks|work|length)\b",
    "label": r"^(?!.*\bsize\b).*\b([pt]?id|index|row|status|code|port|unnamed)\b",
    "start": r"\b(start(ed|time)?|begin|began|arriv(als?|ed)|received|submit(ted)?|created)\b",
    "end": r"(?<!front )(?<!back )\b(end(ed|time)?|finish(ed)?|depart(ed|ure))\b(?! to end| user)"
    rf"|\b{_DONE} (time|at|ts|[mun]?s)\b|\blast (token|byte) (ts|time|timestamp|at)$",
    # Such a number is a reading of a clock, however small, and never a length of time.
    "stamp": r"\w (ts|timestamp|at)$|^(start|end|finish|enqueued?|last token) time$",
    # Alone, these mean an end only above dates: a completion may be a count of tokens.
    "done": rf"\b({_DONE}|response)\b",
    "gap": r"^(?!start).*\b(inter ?arrivals?|inter ?request|iat|gaps?|since (last|prev(ious)?)"
    rf"|(time|seconds|[mun]?s) between|between (arrivals|requests|jobs)|{_NEXT})\b",
    "next": rf"\b{_NEXT}\b",
    "offset": r"\b(elapsed|req(uest)?|total)\b",  # Such a time may count from the start of the log.
    "moment": r"\b(start|date)$",
    "step": r"\b(delta|dt|diff|interval|inter|think|sleep|pause)\b(?! start)",
    # Time spent being served is work. Time from arrival to departure includes the waiting.
    "work": r"^(?!.*upstream).*\b(service|cpu|gpu|compute|work|demand)\b"
    r"|^(?!.*\b(time|[mun]?s|sec|seconds)\b).*\bcost\b",
    "duration": _LASTING + r"|\b(resp(onse)?|req(uest)?|total|e e)( ?time| ([mun]?s|sec|seconds))\b"
    r"|\btime (total|in system)\b",
    # Nanoseconds can look like seconds since 1970. These are durations all the same.
    "no stamp": _LASTING + r"|\b(response|total)( time)? ns$",
    "phase": r"\b(upstream|connect(ion)?|wait(ing)?|queue|first|dns|idle|tls|ssl|db|think)\b",
    "spent": r"\b(processing|wait(ing)?|run(time)?|exec(ution)?|walltime|delay|ttfb|ttft)\b"
    r"(?! (count|units))",
    # Such a time may include waiting, as may any that needs a unit finer than a second.
    "watched": r"\b(delay|ttf[bt]|query|server|backend|spent|transfer|load|reply|answer|response"
    r"|cost|trip|ping|system|flow|stay|lead|cycle|end|http|api|page|[mun]s|(milli|micro|nano)\w*)\b",
    "effort": r"\b(job|task|burst|run(time)?|exec(ution)?|proc(essing)?|busy|needed|required)\b",
    "metric": r"^(metric( name)?|measure(ment)?|variable)$",
    "tag": r"\b(name|key|type|kind|series|field|metric|counter|stat(istic)?|quantity)$",
    "summary": r"^(count|hits|requests|request count)$|\b(avg|average|mean|median|rps|qps)\b",
    "value": r"\bval(ue)?$",
    "bytes": r"\b(bytes|content (length|size)|(response|body) size)\b",
    "tokens": r"\b(tokens|toks)\b",
    # How a request turned out. An upstream's status is that of one attempt.
    "status": r"^(?!.*\b(upstream|target|origin|backend|cache|win)\b).*\b(status|response ?code)"
    r"( ?code)?$|^(http )?code$",
    "success": r"^(is )?(success(ful)?|succeeded|ok)$|\bexpected response$",
    "error": r"^(is |has )?(err(or)?|exception|failed)$",
    "trace": r"\btrace ?id$",
    "span": r"^(?!.*parent).*\bspan ?id$",
    "parent": r"\bparent( ?span)?( ?id)?$",
}


def words(name: str) -> list[str]:
    """The words in a name such as arrival_time or ArrivalTime."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def says(name: str, *meanings: str) -> bool:
    """Whether the words of a name have any of these meanings."""
    text = " ".join(words(name[:MAX_CELL]))
    return any(re.search(_MEANINGS[meaning], text) for meaning in meanings)


def unit_in(name: str) -> str:
    """The unit that the name of a column gives, or ""."""
    # In time_of_day, the last word is no unit.
    said = [word for word in words(name) if word not in ("day", "d")]
    return next(filter(None, map(unit_named, reversed(said))), "")


def last_unit(name: str) -> str:
    """The unit of time with which a name ends, as in latency_ms or latencyms, or ""."""
    *before, last = words(name[:MAX_CELL]) or [""]
    joined = re.fullmatch(r"(?:duration|latency|elapsed|\w*time)(ms|us|ns)", last)
    return joined[1] if joined else unit_named(last) if before or len(last) > 1 else ""


def amount_unit(name: str) -> str:
    """What a name says that its numbers count, or ""."""
    counted = [unit for unit in ("bytes", "tokens") if says(name, unit)]
    return counted[0] if counted else UNITS.get(last_unit(name), [""])[0]


def is_span(name: str) -> bool:
    """Whether a name says that its numbers are times, and not amounts of work."""
    timed = says(name, "duration", "time", "spent", "gap") or bool(last_unit(name))
    return timed and not says(name, "size", "work", "stamp")


def may_be_work(name: str) -> bool:
    """Whether a time with this name can be the service that a job needs, with no waiting in it."""
    is_watched = says(name, "watched") or last_unit(name) in ("ms", "us", "ns")
    is_other = says(name, "duration", "phase", "gap", "step", "start", "end", "done")
    return not is_other and (says(name, "effort") or not is_watched)


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold().strip("#;'\" ")


def loose(name: str) -> str:
    """A name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[ _-]", "", _key(name))


def find(header: list[str], name: str) -> dict[int, str]:
    """The columns called `name`, as the file spells them. The closest kind of match wins."""
    pages = _CODE_PAGES if not name.isascii() and undecoded("".join(header)) else _CODE_PAGES[:1]
    for key in (tidy, _key, loose):
        wanted = key(name)
        found = {
            place: recode(cell, page).strip().lstrip("\ufeff")
            for page in reversed(pages)
            for place, cell in enumerate(header)
            if len(cell) <= 5 * MAX_CELL and key(recode(cell, page)) == wanted
        }
        if found:
            return found
    return {}


def familiar(header: list[str]) -> int:
    """How many of a time and a size the names suggest."""
    # The T of an ISO date is no name.
    names = [name for name in header if not re.search(r"\d{3}|\d[/:]\d", name)]
    return sum(any(says(name, meaning) for name in names) for meaning in ("time", "size"))


def named(
    header: list[str], numbers: dict[str, int], parameter: str, name: str, most: int = 1
) -> dict[int, str]:
    """The places and names of the column `name`, or of up to `most` that it joins with +."""
    if not name.strip():
        return {}

    def look(name: str) -> dict[int, str]:
        number = name.replace(" ", "")
        return find(header, name) or ({numbers[number]: number} if number in numbers else {})

    found = look(name)
    if len(found) == 1:
        return found
    if found:
        places = " and ".join(str(place + 1) for place in sorted(found)[:5])
        way_out = "give encoding" if undecoded("".join(header)) else "rename all but one"
        raise ModelError(f"{parameter}={shown(name)} fits columns {places} of the log; {way_out}")
    if 0 < name.count("+") < most:
        parts = [named(header, numbers, parameter, part) for part in name.split("+")]
        joined = {place: text for part in parts for place, text in part.items()}
        if len(joined) == len(parts):
            return joined
    keys = {_key(cell[:MAX_CELL]): cell for cell in header if cell.strip()}
    near = difflib.get_close_matches(_key(name), keys, 1) or [k for k in keys if _key(name) in k]
    hint = f"did you mean {shown(keys[near[0]].strip())}? Its" if near else "its"
    message = f"{parameter}={shown(name)} is not a column of the log; {hint} columns are "
    message += listed([shown(each.strip()) for each in header if each.strip()])
    if undecoded("".join(header)):
        message += '. The names are not UTF-8: give their encoding, such as encoding="cp1251"'
    raise ModelError(message)
