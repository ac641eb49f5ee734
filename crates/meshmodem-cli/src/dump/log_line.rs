//! What a logger or a terminal adds to a line: colours, times, labels and direction marks.
//!
//! This step does not read what is left, which may be hexadecimal or a text protocol.

use std::borrow::Cow;
use std::sync::LazyLock;

use meshmodem::wire::Direction;
use regex::Regex;

/// A line without what was added to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogLine<'a> {
    pub origin: Origin,
    /// The direction that its mark stands for, in a log that was written on the host.
    pub from: Option<Direction>,
    pub text: &'a str,
}

/// What wrote a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Nothing has been added to it.
    Plain,
    /// It had a time, a level or a mark.
    Logger,
    /// It is from our own log. Only a frame's line has a direction and text.
    Meshmodem,
}

/// A regular expression that ignores case, and is compiled when it is first used.
///
/// The library is built without its Unicode tables, so a part that is not ASCII must switch that off
/// with `(?u-i:...)`. Test builds have those tables through other crates, and would not show the mistake.
struct Pattern(LazyLock<Option<Regex>>);

macro_rules! pattern {
    ($($format:tt)*) => {
        Pattern(LazyLock::new(|| Regex::new(&format!("(?ix-u){}", format_args!($($format)*))).ok()))
    };
}

impl Pattern {
    /// The first match, and what follows it.
    fn split<'a>(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let found = self.0.as_ref()?.find(text)?;
        Some((found.as_str(), text.get(found.end()..)?))
    }

    fn after<'a>(&self, text: &'a str) -> Option<&'a str> {
        self.split(text).map(|(_, rest)| rest)
    }
}

/// Escape sequences, also as `cat -v`, syslog and programming languages spell them out, or
/// with the escape character lost. The time `[25ms]` is none.
static COLOUR: Pattern = pattern!(
    r"(\x1b | \^\[ | \\e | \\x1b | \\u001b | [\\\#]033 | (?u-i:␛)) \[ [0-9;?]* [mK]
    | \x1b \[ [0-9;?]* [@-~] | \x1b \( B | \x1b \] (?u-i:[^\x07])* \x07 | (?<time>\[\d+ms) | \[ [0-9;]+ m"
);

const MONTH: &str = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*";
const WEEKDAY: &str = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?";
/// What may follow the minutes or seconds: a fraction, the half of the day, and a zone.
const CLOCK_END: &str = r"(\.\d+ | ,\d{3,} | :\d{3}\b)? (\s?[ap]m\b)?
    (z\b | [+-]\d\d(:?\d\d)?\b | \s[+-]\d\d:?\d\d\b)? (\s(?-i:UTC|GMT|[A-Z]{1,2}[SDE]T)\b)?";
/// What ends a time that is not in brackets. After a colon alone, it would be bytes.
const END: &str = r"(\s*[:,;|](\s+|$) | [,;|] | \s+ | $)";

/// A date with a time, a time with seconds, a time in brackets, a count of seconds, or a date.
static TIME: Pattern = pattern!(
    r#"^( [\[(<"]? (
        {WEEKDAY} ( \d{{1,4}} [-/.] (\d\d?|{MONTH}) ([-/.]\d{{1,4}})? \.? | \d{{8}}
            | {MONTH} \s+ \d\d? (,?\s+\d{{4}})? | \d\d? \s+ {MONTH} (\s+\d{{4}})?
            | \d{{4}} (?u-i:年) \d\d? (?u-i:月) \d\d? (?u-i:日) )
        ( (,?\s+ | [T_@] | \s-\s) \d\d?:\d\d(:\d\d)? | [:-] \d\d:\d\d:\d\d | \s* \d\d? (?u-i:時) \d\d? (?u-i:分) \d\d? (?u-i:秒) )
        | \d{{4}} [-/.]? \d\d [-/.]? \d\d [T_] \d\d [-.]? \d\d [-.]? \d\d
        | \+? \d{{1,3}}:[0-5]\d:[0-6]\d
        ) {CLOCK_END} ([\])>"] [:,;|]? \s* | {END})
    | [\[(] \s* \+? \d+ ( (:\d\d)? \.\d+ (\s?m?s)? | :\d\d (\s?[ap]m)? ) \s* [\])] :? \s*
    | [\[(] \s* ( \d{{4}}-\d\d-\d\d | \d{{8}} [-\s] \d{{6}} | \d{{10}} | \d{{13}} | \+?\d+\s?ms ) [\])] :? \s*
    | ( \+? \d+ (:\d\d)? \. \d+ (\s?m?s)? | \+? \d+ \s?ms | \d\d? [./] \d\d? [./] \d{{4}}
        | (19|20)\d\d [-/.] (0\d|1[0-2]) [-/.] [0-3]\d ) {END} )"#
);
/// Hours and minutes, or the seconds since 1970. Only what follows tells them from bytes.
static BARE_TIME: Pattern = pattern!(r"^( \d\d?:[0-5]\d | 1[5-9]\d{{8}} (\d{{3}})? ) :? \s+");
static THREE_BYTES: Pattern = pattern!(r"^\d\d:\d\d:\d\d \s* $");
static PAIRS: Pattern = pattern!(r"^[0-9a-f]{{2}} (\s|$)");
/// A time as `date` prints it, with the year last.
static YEAR: Pattern = pattern!(
    r"^ \[? {WEEKDAY} {MONTH} \s+ \d\d? \s+ \d\d:\d\d:\d\d {CLOCK_END} \s 20\d\d (\]|{END}) \s*"
);
static LEVEL: Pattern = pattern!(
    r"^( \[? (trace|debug|dbg|info|notice|warn|warning|error) \s* (\]:? | :[\w.]+: | : | \s) \s*
    | (?-i:[DEIVW]) \s \(\d+\) \s )"
);
/// A logger's name, a host with a process, or a dash between such fields.
static LABEL: Pattern = pattern!(
    r"^( ([\w.-]+\s)? [\w./-]+ \[\d+\] : \s+ | \[ [\w./:-]* [g-wyz] [\w./:\s-]* \] :? \s*
    | [\w./:-]* [g-wyz] [\w./:-]* (:|\s+-) \s+ | [-|] \s+ )"
);

const SENT: &str =
    r"tx d? | sen[dt] | sending | write | wrote | writing | out | host (\s*-*>\s*modem)?";
const RECEIVED: &str = r"rx d? | recv | rcvd? | receive d? | read | in | modem (\s*-*>\s*host)?";
const ARROW: &str = r"[-=]*>+ | <+[-=]* | (?u-i:[→←])";
/// A count of bytes, as it may follow a mark.
const COUNT: &str = r"\s* ( [\[(]? \d+ \s? bytes? [\])]? | [\[(]? len(gth)? [=:\s]\s? \d+ [\])]? | [\[(] \d+ [\])] )";
static WORD_MARK: Pattern = pattern!(
    r#"^( [\[(<"] ({SENT}|{RECEIVED}) [\])>"] ({COUNT})? \s* ([:,;|] | {ARROW})?
    | ({SENT}|{RECEIVED}) ({COUNT})? ( \s* ([:,;|=]\s | {ARROW} | [:,;|=]) | \s | $ ) | [rtw]: ) \s*"#
);
static SENT_MARK: Pattern = pattern!(r#"^( [\[(<"]? ({SENT}) | [tw]: )"#);
static ARROW_MARK: Pattern = pattern!(r"^({ARROW}) ({COUNT} :?)? \s*");
/// A word of the prose that may come between a time and a mark.
static WORD: Pattern = pattern!(r"^( [\w./:\[\]()-]* [g-wyz] [\w./:\[\]()-]* | - ) \s+");
/// What is part of a sentence after such words, and no mark, as in `retry in 10`.
static PROSE_MARK: Pattern =
    pattern!(r"^( (?-i:in|out) (\s|$) | (read|sent|received|wrote) (:\s*\d+\s*$ | \s\d+\s[g-z]) )");
/// What is a setting's value after a label, and no bytes, as in `baud: 9600`.
static NUMBER: Pattern = pattern!(r"^(\d | \d{{3,}}) \s* $");

/// The rest of the line that `socat -x` puts before each block, and socat's own notices.
static SOCAT: Pattern =
    pattern!(r"^( length=\d+ \s from=\d+ \s to=\d+ | socat\[\d+\] \s [DINWEF] \s )");
static OWN_LINE: Pattern =
    pattern!(r"(?-i: (TRACE|DEBUG|INFO|WARN|ERROR) \s meshmodem [\w:]* : \s )");

/// The line without colour codes.
pub fn without_colours(line: &str) -> Cow<'_, str> {
    let may_have_one = line.contains(['\x1b', '[']);
    match may_have_one.then(|| COLOUR.0.as_ref()).flatten() {
        Some(colour) => colour.replace_all(line, "$time"),
        None => line.into(),
    }
}

/// Splits a line, which has no colour codes, into what was added before its text and that text.
pub fn strip(line: &str) -> LogLine<'_> {
    let mut found = LogLine {
        origin: Origin::Plain,
        from: None,
        text: line.trim_start_matches(super::line::is_blank),
    };
    // Most lines of most inputs are only digits, and those need no pattern.
    let is_digits = line
        .bytes()
        .all(|byte| byte.is_ascii_hexdigit() || byte == b' ');
    if is_digits && !found.text.starts_with('1') || found.text.starts_with(['#', '/']) {
        return LogLine {
            text: line,
            ..found
        };
    }
    if let Some((target, message)) = OWN_LINE.split(line) {
        return own_line(target, message);
    }
    while let Some((from, text)) = next_addition(found) {
        found = LogLine {
            origin: Origin::Logger,
            from: from.or(found.from),
            text,
        };
    }
    match found.origin {
        Origin::Plain => LogLine {
            text: line,
            ..found
        },
        _ if SOCAT.split(found.text).is_some() => LogLine { text: "", ..found },
        _ => found,
    }
}

fn own_line<'a>(target: &str, message: &'a str) -> LogLine<'a> {
    let (from, text) = match message
        .split_once(": ")
        .filter(|_| target.contains("::frame:"))
    {
        Some(("host", frame)) => (Some(Direction::Host), frame),
        Some(("modem", frame)) => (Some(Direction::Modem), frame),
        _ => (None, ""),
    };
    LogLine {
        origin: Origin::Meshmodem,
        from,
        text,
    }
}

/// Takes one addition off the front. It returns its direction, if it is a mark, and the rest.
fn next_addition(line: LogLine<'_>) -> Option<(Option<Direction>, &str)> {
    let text = line.text;
    let is_logged = line.origin == Origin::Logger;
    // Behind a time or a mark, a last `10:15:01` is bytes.
    let is_bytes = is_logged && THREE_BYTES.split(text).is_some();
    let rest = (YEAR.after(text))
        .or_else(|| TIME.after(text).filter(|_| !is_bytes))
        .or_else(|| bare_time(text).filter(|_| !is_logged))
        .or_else(|| LEVEL.after(text));
    if let Some(rest) = rest {
        return Some((None, rest));
    }
    if let Some(marked) = mark(text) {
        return Some(marked);
    }
    // Words before a mark are labels. Without a mark, only what has the form of one is.
    let mut words = std::iter::successors(WORD.after(text), |rest| WORD.after(rest)).take(8);
    let marked = || words.find_map(|rest| mark(rest).filter(|_| PROSE_MARK.split(rest).is_none()));
    let labelled = || {
        LABEL
            .after(text)
            .filter(|rest| is_logged && NUMBER.split(rest).is_none())
    };
    (line.from.is_none().then(marked)?).or_else(|| Some((None, labelled()?)))
}

fn bare_time(text: &str) -> Option<&str> {
    (BARE_TIME.after(text)).filter(|rest| PAIRS.split(rest).is_some() || mark(rest).is_some())
}

fn mark(text: &str) -> Option<(Option<Direction>, &str)> {
    let (is_sent, rest) = match WORD_MARK.after(text) {
        Some(rest) => (SENT_MARK.split(text).is_some(), rest),
        None => {
            (ARROW_MARK.split(text)).map(|(arrow, rest)| (!arrow.starts_with(['<', '←']), rest))?
        }
    };
    let from = if is_sent {
        Direction::Host
    } else {
        Direction::Modem
    };
    Some((Some(from), rest))
}
