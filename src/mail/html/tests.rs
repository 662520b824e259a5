use super::read;
use crate::mail::budget::Budget;
use crate::mail::content::Content;
use crate::mail::limits::Limit;
use crate::text::folded::Folded;
use proptest::prelude::*;

fn content_of(html: &str) -> Content {
    let mut content = Content::default();
    read(html, &mut Budget::default(), &mut content);
    content
}

fn words(content: &Content) -> String {
    Folded::new(&content.text, usize::MAX).0.as_str().to_owned()
}

/// A sheet, and the attributes of a span inside a word.
fn salted(sheet: &str, attributes: &str) -> String {
    format!("<style>{sheet}</style><div id=top lang=en><p>wa<b></b><span {attributes}>zz</span>tch</p></div>")
}

#[rustfmt::skip]
const HIDING: &[&str] = &[
    "display:table-column", "display:table-column-group", "display:none;display:bogus", "content-visibility:hidden",
    "font-size:calc(9px - 9px)", "font-size:calc((1em - 16px) * 3)", "font-size:min(0px, 9px)", "font-size:0vmin",
    "font-size:clamp(0px, 1%, 9px)", "font-size:1e-2px", "font-size:0;font-size:bogus", "font:calc(2px/4) serif",
    "--s:0px;font-size:var(--s)", "font-size:var(--none, 0)", "display:var(--d);--d:var(--e);--e:none",
    "opacity:calc(1 - 100%)", "opacity:1e-9", "filter:blur(1px) opacity(0)", "transform:scaleX(0)", "scale:0 1",
    "transform:translate(-9999px, 0)", "transform:rotateY(90deg)", "transform:matrix(0,0,0,0,0,0)", "zoom:1%",
    "clip-path:inset(0 100% 0 0)", "clip-path:circle(0% at 50% 50%)", "clip-path:polygon(0 0,0 0,0 0)",
    "position:absolute;clip:rect(5px 5px 5px 5px)", "position:fixed;left:9999px", "position:absolute;bottom:-99em",
    "position:absolute;inset:-9999px auto auto 0", "margin:0 0 0 -9999px", "max-inline-size:0;overflow:auto",
    "width:0%;contain:paint", "line-height:0;overflow:hidden", "text-indent:100%;overflow:hidden",
    "mask:linear-gradient(transparent, transparent)", "font-size-adjust:0",
];

#[rustfmt::skip]
const SELECTING: &[&str] = &[
    "body .x", "html > body div span", "#top p > .x", "b + span", "b ~ .x", "[data-k]", "span[data-k='a b']", "[DATA-K~=b]",
    "[data-k^=a][data-k$=b][data-k*=' ']", "[lang|=en] *.x", "p > :not(b)", ":is(i, .x)", ":where(p) span", ":root .x",
    "p :nth-child(2)", "span:nth-child(even)", "div:first-child span", "i:hover, [data-k='a,b'], p span",
];

#[test]
fn text_that_css_hides_is_not_read() {
    let by_style = HIDING.iter().map(|style| salted("", &format!("style='{style}'")));
    let by_selector = SELECTING.iter().map(|selector| format!("{selector}{{display:none}}"));
    let sheets = [
        ":root{--z:0}.x{font-size:var(--z)}".into(),
        "div{--z:none}.x{display:var(--z)}".into(),
        "@media (min-width:1px){.x{display:none}}".into(),
        "@supports (display:block){@layer a{.x{display:none}}}".into(),
        "p .x{display:none}.x{display:inline}".into(),
        format!(".x{{{}display:none}}", "cursor:auto;".repeat(50)),
        format!(".x{{display:none}}{}", ".x{cursor:auto}".repeat(20)),
    ];
    let by_sheet = by_selector.chain(sheets).map(|sheet| salted(&sheet, "class=x data-k='a b'"));
    for html in by_style.chain(by_sheet).chain([salted("", "popover")]) {
        let content = content_of(&html);
        assert_eq!(words(&content), "watch", "{html}");
        assert!(content.limits.is_empty() && content.hidden_bytes == 2, "{html}");
    }
}

#[test]
fn ink_of_the_papers_colour_leaves_a_gap() {
    for style in [
        "color:plum;background:plum",
        "color:#123;background:currentColor",
        "color:oklch(0 0 0 / 0)",
        "color:red;background:red none",
    ] {
        assert_eq!(words(&content_of(&salted("", &format!("style='{style}'")))), "wa tch", "{style}");
    }
}

#[test]
fn text_that_a_reader_sees_is_read() {
    #[rustfmt::skip]
    let styles = [
        "opacity:0;opacity:1", "width:calc(100% - 20px);overflow:hidden", "font-size:calc(1vw - 7px + 1em)", "zoom:0",
        "font-size:var(--a);--a:var(--a)", "transform:scale(1.1) rotate(90deg)", "clip-path:inset(10%)", "left:9999px",
        "margin:-2px 0", "line-height:0", "mso-hide:all", "color:plum;background:peru", "color:#fff;background:#fff url(a)",
    ];
    #[rustfmt::skip]
    let selectors = [
        "table .x", "body > .x", "i + .x", "u + .body .x", "[data-k=b]", ".x:hover", ".x::before", ".x:not(span)",
        ".x:last-child", "p > .x:first-child", "@media (max-width:600px){.x", "@media print{.x",
    ];
    let by_style = styles.iter().map(|style| salted("", &format!("style='{style}'")));
    let by_sheet =
        selectors.iter().map(|one| salted(&format!("{one}{{display:none}}}}"), "class=x data-k='a b'"));
    for html in by_style.chain(by_sheet) {
        assert_eq!(words(&content_of(&html)), "wazztch", "{html}");
    }
    let wrapper = "<div style='line-height:0;overflow:hidden'><p style='line-height:20px'>watch";
    assert_eq!(words(&content_of(wrapper)), "watch");
}

#[test]
fn a_sheet_counts_wherever_it_stands_unless_it_is_no_markup() {
    for padding in [0, 1, 9, 30_000] {
        let page = |sheet: &str| format!("wa<i class=x>zz</i>tch{}{sheet}<br>", "<b></b>".repeat(padding));
        let sheet = "<STYLE>.x{display:none}</STYLE>";
        assert_eq!(words(&content_of(&page(sheet))), "watch");
        for (before, after) in [("<!--", "-->"), ("<script>", "</script>"), ("<a title='", "'>")] {
            assert_eq!(words(&content_of(&page(&[before, sheet, after].concat()))), "wazztch");
        }
    }
}

#[test]
fn wasting_the_steps_is_reported_and_leaves_plain_rules_in_force() {
    let sheet = "i i i[k=x] i b{top:0}".repeat(500) + ".x{display:none}";
    let content =
        content_of(&format!("<style>{sheet}</style>{}wa<b class=x>zz</b>tch", "<i k><b></b>".repeat(300)));
    assert_eq!((words(&content), content.limits), ("watch".into(), vec![Limit::Styles]));
}

#[rustfmt::skip]
const TAGS: &[&str] = &[
    "<p>", "</p>", "<div class=x>", "</div>", "<span class=x data-k='a b'>", "</span>", "<b>", "</b>", "<table>", "<tr>", "<td>",
    "</table>", "<br>", "<body>", "</body>", "<html>", "<meta>", "<bdo dir=rtl>", "</bdo>", "<dialog>", "word", "x", " ", "&nbsp;",
    "<i style='font-size:9px;opacity:1;display:block'>", "<style media='(min-width:0)'>b{display:none}</style>",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: proptest::test_runner::RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Rules and elements both grow, so their product would grow with the square of the size.
    #[test]
    fn work_grows_no_faster_than_the_page(
        rules in prop::collection::vec((prop::sample::select(SELECTING), prop::sample::select(HIDING)), 1..8),
        tags in prop::collection::vec(prop::sample::select(TAGS), 1..24),
        classes in 1..200usize,
    ) {
        let sheet: String = rules.iter().map(|(selector, style)| format!("{selector},*{{{style}}}")).collect();
        let body = format!("<p class='{}'>{}", "x ".repeat(classes), tags.concat());
        for copies in [1, 8, 64] {
            let html = format!("<style>{}</style>{}", sheet.repeat(copies), body.repeat(copies));
            let mut budget = Budget::default();
            read(&html, &mut budget, &mut Content::default());
            prop_assert!((1..=320 * html.len()).contains(&budget.spent()), "{} for {html}", budget.spent());
        }
    }
}
