//! One suite as a Markdown table with its notes.

use super::judge::Judgement;
use super::rows::Target;
use super::unit::digits;
use crate::record::{OURS, Record};

pub fn render(judgements: &[Judgement], with_targets: bool) -> String {
    let mut engines: Vec<&str> = Vec::new();
    for record in judgements.iter().flat_map(|judgement| &judgement.records) {
        if !engines.contains(&record.engine.as_str()) {
            engines.push(&record.engine);
        }
    }
    engines.sort_by_key(|&engine| engine != OURS);
    let has_ratios = judgements.iter().any(|row| !ratios(row).is_empty());

    let mut heads = [&["Work"], &engines[..]].concat();
    heads.extend(has_ratios.then_some("Ratio"));
    if with_targets {
        heads.extend(["Target", "Verdict"]);
    }
    let mut text = format!(
        "| {} |\n|{}\n",
        heads.join(" | "),
        "---|".repeat(heads.len())
    );
    let mut notes = Vec::new();
    for judgement in judgements {
        let mut cells = vec![judgement.row.title.to_owned()];
        for &engine in &engines {
            let record = judgement.records.iter().find(|one| one.engine == engine);
            cells.push(record.map_or_else(String::new, |one| cell(judgement, one, &mut notes)));
        }
        cells.extend(has_ratios.then(|| ratios(judgement)));
        if with_targets {
            cells.extend([judgement.target.clone(), verdict(judgement).to_owned()]);
        }
        text += &format!("| {} |\n", cells.join(" | "));
    }
    if !notes.is_empty() {
        text.push('\n');
    }
    for (position, note) in notes.iter().enumerate() {
        text += &format!("{}. {note}.\n", position + 1);
    }
    text
}

fn cell(judgement: &Judgement, record: &Record, notes: &mut Vec<String>) -> String {
    let figure = &record.figure;
    let unit = judgement.row.unit;
    let value = figure.value.map_or("none".into(), |value| unit.show(value));
    let value = match (figure.range, judgement.row.target) {
        // The spread says how far a ratio can be trusted.
        (Some([low, high]), Target::Times(..)) if record.engine == OURS => {
            format!("{value} [{} to {}]", unit.show(low), unit.show(high))
        }
        _ => value,
    };
    if figure.note.is_empty() {
        return value;
    }
    let note = format!("{}: {}", record.engine, figure.note);
    let position = notes.iter().position(|known| *known == note);
    let position = position.unwrap_or_else(|| {
        notes.push(note);
        notes.len() - 1
    });
    format!("{value} ({})", position + 1)
}

fn ratios(judgement: &Judgement) -> String {
    let show = |(ratio, name): (f64, &str)| format!("{}x {name}", digits(ratio));
    let ratio = judgement.ratio.filter(|(ratio, _)| ratio.is_finite());
    let doubtful = judgement.doubtful_ratio.map(show);
    let doubtful = doubtful.map(|text| format!("{text} as far as it got"));
    let parts: Vec<_> = ratio.map(show).into_iter().chain(doubtful).collect();
    parts.join("; ")
}

fn verdict(judgement: &Judgement) -> &'static str {
    match judgement.met {
        Some(true) => "met",
        Some(false) => "**missed**",
        None if judgement.target.is_empty() => "",
        None => "not measured",
    }
}
