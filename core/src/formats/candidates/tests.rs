use super::*;
use crate::Error;
use crate::base::point::Plane;
use crate::formats::testing::{assert_refused, mutated, seeded};
use crate::formats::{csv_text, text};
use proptest::prelude::*;

const CLEAN: &str = "name,x,y,sigma,cost,group
Müller 1,600276.75,5200378.5,0.02,1250,north
Étang,601185.25,5200228,0.125,980.5,
W3,600996,5200297.25,0.5,0,south
";

fn wells() -> Candidates {
    Candidates {
        count: 3,
        dim: 2,
        plane: Plane::Xy,
        points: vec![[600276.75, 5200378.5, 0.0], [601185.25, 5200228.0, 0.0], [600996.0, 5200297.25, 0.0]],
        names: ["Müller 1", "Étang", "W3"].map(Into::into).into(),
        sigma: vec![0.02, 0.125, 0.5],
        costs: vec![1250.0, 980.5, 0.0],
        groups: ["north", "", "south"].map(Into::into).into(),
        occupied: Vec::new(),
    }
}

fn read_as(bytes: impl AsRef<[u8]>, file: &str, dim: Option<usize>) -> Result<CandidateTable> {
    let decoded = text::decode(bytes.as_ref()).map_err(|problem| Error::input(file, problem))?;
    parse(&Sheet::of_text(decoded.text, file), dim.map(|dim| Plane::Xy.axes(dim)), &Context::silent())
}

fn warnings(text: &str) -> String {
    let context = Context::silent();
    parse(&Sheet::of_text(text.into(), "wells.csv"), Some(&["x", "y"]), &context).unwrap();
    context.warnings().join("\n")
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Candidates> {
    read_as(bytes, "wells.csv", Some(2)).map(|table| table.rows)
}

#[track_caller]
fn assert_wells(bytes: impl AsRef<[u8]>) {
    assert_eq!(read(bytes).unwrap(), wells());
}

fn with_header(header: &str) -> String {
    format!("{header}\n{}", CLEAN.split_once('\n').unwrap().1)
}

fn each_line(change: impl Fn(&str) -> String) -> String {
    CLEAN.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn any_encoding_and_line_end() {
    for text in [CLEAN.to_owned(), format!("\u{FEFF}{CLEAN}")] {
        assert_wells(&text);
        assert_wells(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_wells(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
        assert_wells(text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<_>>());
        assert_wells(text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect::<Vec<_>>());
    }
    let legacy = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    assert_wells(&legacy);
    assert!(text::decode(&legacy).unwrap().guess.unwrap().contains("line 2 is \"Müller 1"));
    for end in ["\r\n", "\r", "\r\r\n"] {
        assert_wells(CLEAN.replace('\n', end));
    }
    assert_wells(CLEAN.trim_end());
    assert_wells(format!("{CLEAN}\u{1A}"));
}

#[test]
fn names_read_as_they_look() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    for (code_page, names) in [
        (WINDOWS_1252, ["Bjørn", "Åsen"]),
        (WINDOWS_1252, ["Cañada", "Peñón"]),
        (WINDOWS_1252, ["Rivière", "Forêt"]),
        (WINDOWS_1252, ["São João", "W2"]),
        (WINDOWS_1252, ["Château", "W2"]),
        (WINDOWS_1250, ["Łąka północna", "Źródło"]),
        (WINDOWS_1251, ["Скважина 1", "Родник"]),
        (GBK, ["东部监测井", "河岸水井"]),
        (SHIFT_JIS, ["北の井戸", "観測ポイント"]),
    ] {
        let table = format!("name,x,y\n{},0,0\n{},1,1\n", names[0], names[1]);
        assert_eq!(read(code_page.encode(&table).0).unwrap().names, names);
    }
    assert_wells(CLEAN.replace("ü", "u\u{308}").replace("r 1", "r\u{A0}1"));
    let (before, after) = CLEAN.split_once('É').unwrap();
    assert_wells([before.as_bytes(), b"\xC9", after.as_bytes()].concat());
}

#[test]
fn any_separator_and_quoting() {
    for separator in ["\t", ";", "|", ", ", " ; ", "\u{A0},"] {
        assert_wells(CLEAN.replace(',', separator));
    }
    assert_wells(format!("sep=;\n{}", CLEAN.replace(',', ";")));
    assert_wells(each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))));
    let aligned = CLEAN.replace("Müller 1", "\"Müller 1\"").replace(",\n", ",\"\"\n").replace(',', "   ");
    assert_wells(&aligned);
    assert_wells(aligned.replace('.', ",").replace("x   y", "x (m) \t y (m)"));

    let names = read("name,x,y\n\"a, \"\"b\"\"\nc\",1,2\n\"open,3,4\n5\" pipe,5,6\n").unwrap().names;
    assert_eq!(names, ["a, \"b\"\nc", "\"open", "5\" pipe"]);
}

#[test]
fn decimal_commas_and_thousands_marks() {
    for separator in [";", "\t"] {
        assert_wells(CLEAN.replace(',', separator).replace('.', ","));
    }
    assert_wells(each_line(|line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))));
    let german = CLEAN.replace(',', ";").replace('.', ",");
    assert_wells(
        german.replace("600276", "600.276").replace("5200228", "5.200.228").replace("1250", "1.250"),
    );
    assert_wells(german.replace("600276", "600\u{202F}276").replace("980,5", "980,50 €"));
    assert_wells(CLEAN.replace("5200378.5", "\"5,200,378.5\"").replace("1250", "\"$1,250\""));
    assert_wells(CLEAN.replace("0.02", "2.0D\u{2212}02").replace(",0.5", ",+.5").replace("1250", "1'250"));
}

#[test]
fn any_header() {
    for header in [
        "NAME,X,Y,Sigma,COST,Group",
        " Well name , X (m) , Y [m] , σ , Cost (€) , group ",
        "Station,Easting,Northing,sigma_m,cost_usd,group",
        "# name,x,y,sigma,cost,group",
        "site_no,x,y,sigma,cost,group\n15s,16n,16n,8n,10d,s",
        "Well,Easting,Northing,Sigma,Cost,Group\nname,UTM zone 32,UTM zone 32,water level,per year,",
        "Name,Position,,Noise,Cost,Group\n,X,Y,sigma,,",
        "name,x,y,sigma,cost,group\n,m,m,m,EUR,",
        "Wells of 2024\nExported on 3 May; x and y in metres\n\nname,x,y,sigma,cost,group",
        "Survey,2024,,,,\n,,,,,\nname,x,y,sigma,cost,group",
        "# name, x, y and more of 3 wells\nname,x,y,sigma,cost,group",
    ] {
        assert_wells(with_header(header));
    }
}

#[test]
fn no_header() {
    let points = [[0.5, 0.25, 0.0], [1.5, 2.0, 0.0]];
    for text in [
        "0.5,0.25\n1.5,2",
        "0.5 0.25\n1.5 2",
        "0,5;0,25\n1,5;2",
        "0,5 0,25\n1,5 2",
        "Wells\n0.5\t0.25\n1.5\t2",
    ] {
        assert_eq!(
            read(text).unwrap(),
            Candidates { count: 2, dim: 2, points: points.into(), ..Default::default() }
        );
    }
    let named = read("Well 1,0.5,0.25\nx,1.5,2").unwrap();
    assert_eq!((named.names, named.points), (vec!["Well 1".to_owned(), "x".to_owned()], points.into()));
    assert_refused(read("1,0.5,0.25\n2,1.5,2"), &["line 1", "no header"]);
    assert_refused(read("0.5,O.25\n1.5,2\n2.5,3"), &["line 1", "O.25"]);
}

#[test]
fn extra_rows_and_columns() {
    assert_wells(each_line(|line| format!(",{line},,")));
    assert_wells(each_line(|line| {
        format!("{line},{}", if line.starts_with("name") { "z,notes" } else { "7,\"dry, deep\"" })
    }));
    assert_wells(each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")));
    assert_wells(CLEAN.replace(",\n", "\n").replace("W3", "# checked\nname,x,y,sigma,cost,group\nW3"));
    assert_wells(format!("{CLEAN}Total,,,,2230.5,\nSource: field survey\n"));
    let spaced = each_line(|line| format!("{line}\n\n,,,,,\n  "));
    assert_wells(&spaced);
    assert_eq!(read_as(spaced, "wells.csv", Some(2)).unwrap().lines, [5, 9, 13]);
    assert_eq!(
        read("\"x\" \"y\"\n\"1\" 0.5 3\n\"2\" 1.5 4").unwrap().points,
        [[0.5, 3.0, 0.0], [1.5, 4.0, 0.0]]
    );
    assert_eq!(read("name,x,y\n#1,0,0\n#2,1,1").unwrap().names, ["#1", "#2"]);
}

#[test]
fn guesses_are_announced() {
    assert_eq!(warnings(CLEAN), "");
    assert!(warnings(&CLEAN.replace("sigma", "sigam")).contains("did you mean \"sigma\""));
    assert!(warnings(&CLEAN.replace("W3", "# W3")).contains("line 4: rows that start with #"));
    assert!(warnings(&format!("{CLEAN}W4")).contains("line 5: \"W4\""));
    assert!(warnings("x,y,z\n0,0,1\n1,1,2").contains("\"z\" is not used: the mesh is 2D"));
    assert!(warnings("well,x,y\nA,0,0\nA,1,1").contains("\"well\" is not used"));
    assert!(warnings("x,y\n0,0\n-9999,1").contains("line 3: the position"));
    assert!(warnings("x;y\n1.250;0,5").contains("read as 1250, not 1.25"));
}

#[test]
fn numbers_serve_as_names() {
    for heading in ["id", "site_no", "name", "Well No."] {
        let names =
            read(format!("{heading},x,y\n1,0,0\n007,1,1\n1.0,2,2\n\"=\"\"08\"\"\",3,3")).unwrap().names;
        assert_eq!(names, ["1", "007", "1.0", "08"], "{heading}");
    }
}

#[test]
fn bundles_merge_by_first_appearance() {
    let text = "name,bundle,x,y,z,cost,group,reads\ntop,B2,1,2,9,5,,head\nlone,,7,7,7,1,south,\n\
                top,B1,3,4,9,2,north,\ndeep,B2,1,2,3,,east,salt\ndeep,B1,3,4,1,4,north,";
    let table = read_as(text, "wells.csv", Some(3)).unwrap();
    let (sites, rows) = table.merged().unwrap();
    assert_eq!(rows, [vec![0, 3], vec![1], vec![2, 4]]);
    assert_eq!(sites.names, ["B2", "lone", "B1"]);
    assert_eq!(sites.points, [[1.0, 2.0, 6.0], [7.0; 3], [3.0, 4.0, 5.0]]);
    assert_eq!(sites.costs, [5.0, 1.0, 6.0]);
    assert_eq!(sites.groups, ["east", "south", "north"]);
    assert_eq!(table.reads, ["head", "", "", "salt", ""]);
    assert_eq!(table.select(&[4, 1]).merged().unwrap().0.names, ["B1", "lone"]);

    let merged = |old, new| read_as(text.replace(old, new), "wells.csv", Some(3))?.merged();
    assert_refused(merged("4,north", "4,west"), &["line 6", "\"B1\"", "one group"]);
    assert_refused(merged("lone", "B1"), &["line 4", "also on line 3"]);
    assert_refused(merged("7,1,", "7,,"), &["line 3", "cost has no value"]);
}

#[test]
fn a_section_has_its_own_coordinates() {
    let sheet = Sheet::of_text("name,x,y,z\nA,1,0,-2".into(), "wells.csv");
    let sites = parse(&sheet, Some(&["x", "z"]), &Context::silent()).unwrap().rows;
    assert_eq!((sites.axes(), sites.points[0]), (&["x", "z"][..], [1.0, -2.0, 0.0]));
    assert_eq!(read_as("y,z\n1,2", "wells.csv", None).unwrap().rows.axes(), ["y", "z"]);
}

#[test]
fn bad_tables_name_the_line_and_the_cause() {
    let changed = |old, new| read(CLEAN.replace(old, new));
    assert_refused(changed("0.125", "0,125,1"), &["wells.csv, line 3", "cells", "decimal points"]);
    assert_refused(changed("0.125", ""), &["line 3", "sigma is empty"]);
    assert_refused(changed("0.125", "0"), &["line 3", "positive"]);
    assert_refused(changed("980.5", "-1"), &["line 3", "negative"]);
    assert_refused(changed("600996", "NaN"), &["line 4", "x is \"NaN\"", "finite"]);
    assert_refused(changed("600996", "#N/A"), &["line 4", "not a number"]);
    assert_refused(changed("W3", "Étang"), &["line 4", "Étang", "line 3"]);
    assert_refused(changed("sigma", "X"), &["line 1", "both \"x\""]);
    assert_refused(changed("0.125", "-9999"), &["line 3", "no data"]);
    assert_refused(changed("600276.75,5200378.5,0.02,1250", "NA,NA,NA,NA"), &["line 2", "fill it in"]);
    assert_refused(changed("x,y", "dec_long_va,dec_lat_va"), &["Project"]);
    assert_refused(changed("x,y", "lon,lat"), &["no column \"x\"", "Project"]);
    assert_refused(read("a,b\n1,2\n3,4"), &["no column \"x\"", "\"a\", \"b\""]);
    assert_refused(read("x\ty\n1,250\t3"), &["line 2", "ambiguous", "1250 or 1.25"]);
    assert_refused(read("name x y\nWell 1 0.5 0.5"), &["line 2", "quote names"]);
    assert_refused(read_as(CLEAN, "wells.csv", Some(3)), &["no column \"z\""]);
    assert_refused(read("name,x,y\n"), &["no rows"]);
    assert_refused(read(""), &["no rows"]);
    assert_refused(read(b"PK\x03\x04"), &["workbook", "CSV"]);
}

#[test]
fn coordinates_are_optional_without_a_mesh() {
    let read = |text| read_as(text, "sites.csv", None).unwrap().rows;
    let names = Candidates { count: 2, names: vec!["Well 1".into(), "Well 2".into()], ..Default::default() };
    assert_eq!(read("name\nWell 1\nWell 2"), names);
    assert_eq!(read("name;cost\nWell 1;2\nWell 2;3"), Candidates { costs: vec![2.0, 3.0], ..names });
    assert_eq!(read(CLEAN), wells());
    assert_eq!(read("x,y,z\n1,2,3").points, [[1.0, 2.0, 3.0]]);
}

#[test]
fn a_list_of_chosen_sensors_reads_back() {
    let formula = csv_text("=SUM(A1)");
    let plain = csv_text("W2");
    assert_eq!((&*formula, &*plain), ("'=SUM(A1)", "W2"));
    let rows = format!("1,4,{formula},0,1,0.5,,\n2,4,{formula},0,1,0.5,,\n2,7,{plain},2,3,0.5,,");
    let sites = read(format!("count,index,name,x,y,sigma,cost,group\n{rows}")).unwrap();
    assert_eq!(sites.names, ["=SUM(A1)", "W2"]);
    assert!(sites.costs.is_empty() && sites.groups.is_empty());
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_mutated_table_gives_an_error_or_sound_candidates(
        dim in prop::option::of(2..=3usize),
        file in mutated(vec![
            CLEAN.into(),
            CLEAN.replace(',', ";").replace('.', ",").into(),
            CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            b"\"a b\" 0.5 1 2\nc 2 3 4\n".into(),
        ]),
    ) {
        match read_as(file, "mutated.csv", dim) {
            Err(error) => prop_assert_eq!(error.status(), 2),
            Ok(CandidateTable { rows: sites, lines, .. }) => {
                prop_assert!(sites.count > 0 && lines.len() == sites.count);
                prop_assert_eq!(sites.points.len(), if sites.dim > 0 { sites.count } else { 0 });
                for length in [sites.names.len(), sites.sigma.len(), sites.costs.len(), sites.groups.len()] {
                    prop_assert!(length == 0 || length == sites.count);
                }
                prop_assert!(sites.points.iter().flatten().chain(&sites.sigma).chain(&sites.costs).all(|x| x.is_finite()));
            }
        }
    }

    #[test]
    fn any_numbers_read_back_exactly(
        points in prop::collection::vec((-1e7..1e7f64, -1.0..1.0f64), 1..6),
        (separator, decimal) in prop::sample::select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")][..]),
        header in any::<bool>(),
    ) {
        let rows: String = points.iter().map(|(x, y)| format!("{x}{separator}{y:e}\n").replace('.', decimal)).collect();
        let text = if header { format!("x{separator}y\n{rows}") } else { rows };
        prop_assert_eq!(read(text).unwrap().points, points.iter().map(|&(x, y)| [x, y, 0.0]).collect::<Vec<_>>());
    }
}

#[test]
fn numbered_names_stay_whole_in_a_table_of_words() {
    for separator in [",", ";", "\t"] {
        let text = "name,bundle\nh1,well 1\nh2,well 1\nh3,well 2\n".replace(',', separator);
        let table = candidates_from_text(text, "sites", &Context::silent()).unwrap();
        assert_eq!(table.bundles, ["well 1", "well 1", "well 2"]);
    }
}
