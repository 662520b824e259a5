use super::*;
use proptest::prelude::*;
use std::io::Write;

const FONT: &str = "<</Subtype/Type1/BaseFont/Helvetica>>";

fn stream(entries: &str, data: &str) -> String {
    format!("<<{entries}/Length {}>>stream\n{data}\nendstream", data.len())
}

fn packed(entries: &str, data: &str) -> String {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(data.as_bytes()).unwrap();
    let hex: String = encoder.finish().unwrap().iter().map(|byte| format!("{byte:02x}")).collect();
    stream(&format!("{entries}/Filter[/ASCIIHexDecode/FlateDecode]"), &hex)
}

/// One page with no cross-reference table. Its contents are object 4, its font 5, and its form 6.
fn pdf(objects: &[&str]) -> String {
    let frame = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Kids[3 0 R 2 0 R]/Resources<</Font<</F 5 0 R>>/XObject<</X 6 0 R>>>>>>",
        "<</Type/Page/Parent 2 0 R/Contents 4 0 R/Annots[<</A<</URI(https://shop.example/)>>>>]>>",
    ];
    let body: String = (1..)
        .zip(frame.iter().chain(objects))
        .map(|(n, text)| format!("{n} 0 obj {text} endobj\n"))
        .collect();
    format!("%PDF-1.5\n{body}trailer<</Root 1 0 R>>")
}

fn content_of(file: &str) -> Content {
    let mut content = Content::default();
    read(file.as_bytes(), &mut Budget::default(), &mut content).unwrap();
    content
}

fn drawn(operators: &str, font: &str, sixth: &str) -> String {
    content_of(&pdf(&[&packed("", &format!("BT/F 10 Tf {operators} ET")), font, sixth])).text.trim().into()
}

fn composite() -> [String; 2] {
    let map =
        "beginbfchar<0001><00660069>endbfchar beginbfrange<0002><0003><0434><0004><0004>[<0021>]endbfrange";
    ["<</Subtype/Type0/ToUnicode 6 0 R/DescendantFonts[<</W[1[500]2 4 600]>>]>>".into(), stream("", map)]
}

#[test]
fn words_end_where_a_reader_sees_a_gap() {
    for (operators, text) in [
        ("[(W)80(in)-250(n)-20<6f77>]TJ", "Win now"),
        ("(W)Tj 9.44 0 Td(i)Tj 2.22 0 Td(n)Tj 8.4 0 Td(a)Tj", "Win a"),
        ("12 TL(a)Tj(b)' 0 0(c)\" T*(\\(caf\\351\\))Tj", "a b c (café)"),
        ("(a)Tj q 3 Tr(hidden)Tj Q(b)Tj", "a b"),
        ("BI/W 1 ID ((( EI (a)Tj", "a"),
    ] {
        assert_eq!(drawn(operators, FONT, "null"), text);
    }
}

#[test]
fn fonts_spell_their_glyphs() {
    let font = "<</Encoding<</BaseEncoding/MacRomanEncoding/Differences[1/f_i/ntilde/seven/uni0416/guillemotright]>>>>";
    assert_eq!(drawn("<01020304058e>Tj", font, "null"), "fiñ7Ж»é");
    let [font, map] = composite();
    assert_eq!(drawn("<0001>Tj 5 0 Td<000200030004>Tj", &font, &map), "fiде!");
}

#[test]
fn a_form_that_draws_itself_is_read_once() {
    assert_eq!(drawn("/X Do", FONT, &stream("/Subtype/Form", "(once)Tj/X Do")), "once");
}

#[test]
fn pages_follow_the_tree_of_an_object_stream() {
    let page = |word| stream("", &format!("/F 9 Tf({word})Tj"));
    let tree = packed("/Type/ObjStm/First 4", "2 0 <</Kids[<</Contents 6 0 R>>3 0 R]>>");
    let content = content_of(&pdf(&[&page("second"), FONT, &page("first"), &tree]));
    assert_eq!(content.text, "first second ");
    assert_eq!(content.links, ["https://shop.example/"]);
}

#[test]
fn a_file_needs_no_trailer_but_must_not_be_encrypted() {
    let file = pdf(&[&stream("", "/F 9 Tf(a)Tj"), FONT]);
    assert_eq!(content_of(&file.replace("/Root", "/Lost")).text, "a ");
    assert_eq!(content_of(&file.replace("/Root", "/Encrypt 9 0 R/Root")).text, "");
}

#[test]
fn ascii85_ends_in_a_short_group() {
    assert_eq!(filters::decode(b"A85", b"z9jqo^\n9jn~>", &mut Budget::default()).unwrap(), b"\0\0\0\0Man Ma");
}

#[test]
fn a_bomb_spends_the_budget_and_keeps_what_was_read() {
    let form = packed("/Subtype/Form", &"[0 ".repeat(100_000));
    let file = pdf(&[&stream("", &format!("/F 9 Tf(a)Tj{}", "/X Do".repeat(1000))), FONT, &form]);
    let mut content = Content::default();
    assert!(read(file.as_bytes(), &mut Budget::default(), &mut content).is_err());
    assert_eq!(content.text, "a ");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_gives_little_text_and_no_panic(
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&b"()<>[]/\\#%-.09 R\xff"[..])), 0..8),
        cut in 0..2000usize,
    ) {
        let [font, map] = composite();
        let page = stream("", "q 1 0 0 1 5 5 cm BT/F 9 Tf[<0001>-300(\\000\\002)]TJ ET Q");
        let mut file = pdf(&[&page, &font, &map, &packed("/Type/ObjStm/First 4", "9 0 [1]")]).into_bytes();
        for (at, byte) in edits {
            *at.get_mut(&mut file) = byte;
        }
        file.truncate(cut);
        let mut content = Content::default();
        prop_assert!(read(&file, &mut Budget::default(), &mut content).is_ok());
        prop_assert!(content.text.len() <= file.len());
    }
}
