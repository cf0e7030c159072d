//! What can be checked of every page without running it.

use hopline_harness::*;

use crate::markdown::Page;

/// The words after each `hopline` that stands as a command.
fn invocations(line: &str) -> Vec<Vec<&str>> {
    let words: Vec<_> = line.split_whitespace().take_while(|word| *word != "#").collect();
    let back = |at: usize, by: usize| at.checked_sub(by).map_or("$", |index| words[index]);
    let is_command = |&at: &usize| {
        words[at] == "hopline"
            && (["$", "sudo", "|", "&&"].contains(&back(at, 1))
                || ["exec", "mininet>"].contains(&back(at, 2)))
    };
    let arguments = |at: usize| {
        let rest = words[at + 1..].iter().copied();
        rest.take_while(|word| !word.starts_with(['|', '&', '>', '<']) && *word != "exec").collect()
    };
    (0..words.len()).filter(is_command).map(arguments).collect()
}

/// The first subcommand or long flag among these arguments that hopline does not have.
fn unknown_word<'a>(arguments: &[&'a str]) -> Option<&'a str> {
    let help_of = |path: &[&str]| stdout_of(hopline().args(path).arg("--help")).ok();
    let mut help = help_of(&[]).unwrap();
    for (depth, word) in arguments.iter().enumerate() {
        if !help.contains("\nCommands:") || word.starts_with('-') {
            break;
        }
        let Some(deeper) = help_of(&arguments[..=depth]) else { return Some(word) };
        help = deeper;
    }
    let flags = arguments.iter().filter_map(|word| word.split('=').next());
    let known = |flag: &str| help.split([' ', '\n', ',', '[', '=']).any(|word| word == flag);
    flags.filter(|word| word.starts_with("--")).find(|flag| !known(flag))
}

#[test]
fn the_check_finds_what_does_not_exist() {
    let found = |line| invocations(line).iter().find_map(|words| unknown_word(words));
    assert_eq!(found("$ sudo hopline lab up diamond --shortcut | less --wrong"), None);
    assert_eq!(found("hopline lab up diamond --short"), Some("--short"));
    assert_eq!(found("hopline lab exec r1 hopline lab sideways"), Some("sideways"));
}

#[test]
fn every_command_and_flag_shown_exists() {
    for page in Page::all() {
        let sessions = page.blocks("console").into_iter().flat_map(str::lines);
        let typed = sessions.filter(|line| line.starts_with("$ ") || line.starts_with("mininet> "));
        for line in typed.chain(page.blocks("sh").into_iter().flat_map(str::lines)) {
            let unknown = invocations(line).iter().find_map(|words| unknown_word(words));
            assert_eq!(unknown, None, "{}: {line}", page.path.display());
        }
    }
}

#[test]
fn every_link_to_a_file_leads_somewhere() {
    for page in Page::all() {
        let links = page.prose().flat_map(|prose| prose.split("](").skip(1));
        for target in links.filter_map(|rest| rest.split([')', '#']).next()) {
            let exists = target.contains("://") || page.path.with_file_name(target).exists();
            assert!(exists, "{} links to {target}", page.path.display());
        }
    }
}

#[test]
fn the_picture_of_the_diamond_is_current() {
    let drawn = stdout_of(hopline().args(["lab", "draw", "--topology", "diamond"])).unwrap();
    let cure = "hopline lab draw --topology diamond --output docs/diamond.svg";
    assert!(Page::read("docs/diamond.svg").text == drawn, "run: {cure}");
}
