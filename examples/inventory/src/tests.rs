use stepwell::testing::FakeContext;
use stepwell::{FailureStrategy, Value, json};

use crate::{number, report, survey, worker};

/// Runs the three steps as the engine would, in batches of one row. Gives the total, or why there is none.
fn import(file: impl AsRef<[u8]>, mut context: Value) -> Result<Value, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("é.csv"), file).unwrap();
    context["file"] = "é.csv".into();
    let step = || FakeContext::new().input(&context);

    let planner = step().config(json!({"folder": folder.path()})).batch_size(1);
    let surveyed = planner.run::<survey::survey>().map_err(|error| error.to_string())?;
    let mut last = step().dependency("survey", &surveyed);
    for (start, end) in planner.plan().unwrap() {
        let worker = step().dependency("survey", &surveyed).batch(&start, end, FailureStrategy::Isolate).items(1);
        let result = worker.suspend_at_checkpoints().run::<worker::value_rows>().unwrap();
        last = last.dependency(&format!("value_rows_{start}"), result);
    }
    last.run::<report::report>().map_err(|error| error.to_string())
}

fn total(file: impl AsRef<[u8]>) -> Value {
    import(file, json!({})).unwrap()["total_value"].take()
}

#[test]
fn what_spreadsheets_export_gives_the_same_total() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for file in [
        &b"name,price,stock\nA,1234.5,2\nB,0.10,1000"[..],
        b"\xEF\xBB\xBFprice,stock,name\r\n1234.5,2,A\r\n0.10,1000,B\r\n",
        b"name,price,stock\rA,1234.5,2\rB,0.10,1000\r",
        b"sep=;\r\nName;Price;Stock\r\nA;1.234,50;2\r\nB;0,10;1.000\r\n",
        b"name;price;stock\nCaf\xE9;1\xA0234,5 \x80;2\nB;0,1 \x80;1000\n",
        b"name,price,stock\n\"A,\n\"\"2\"\"\",\"$1,234.50\",2\nB,.1,\"1,000\"\n",
        b"Stock list,,\nMarch\n\n name , PRICE , qty \n\nA, 1234.5 ,2.0\n,,\n \nB,0.10,1000\n\n",
        &utf16("\u{feff}name\tprice\tstock\r\n漢\t1234,5 €\t2\r\nB\t0,10\t1000\r\n"),
    ] {
        assert_eq!(total(file), "2569.00", "{}", file.escape_ascii());
    }
    assert_eq!(total("name,price,stock\n"), "0.00");
    assert_eq!(total("name,price,stock\nA,$ -,1\nB,1’250.00,1\nTotal Care,2,3\nC,1,5"), "1261.00");
    let cyrillic =
        import(utf16("\u{feff}Склад\r\n\r\nЦена;Кол.\r\n2;3"), json!({"price_column": "цена", "stock_column": "Кол."}));
    assert_eq!(cyrillic.unwrap()["total_value"], "6.00");
}

#[test]
fn what_cannot_be_read_for_sure_names_its_row_and_cause() {
    for (rows, cause) in [
        ("A,1.5,1\n\n\"B\nb\",2,1\nC,n/a,1", "row 5: the price `n/a` is not a number"),
        ("A,1.5,1\r\n\r\nB,2,\r\n", "row 4: the stock `` is empty"),
        ("A,\"1,234\",1", "row 2: the price `1,234` can be read in two ways; set `decimal_mark`"),
        ("A,1.5,1\nB,\"2,5\",1", "row 3: the price `2,5` has another decimal mark"),
        ("A,1,5,1", "row 2: it has 4 cells, and the header 3"),
        ("A,-1,1", "is negative"),
        ("A,1,1.5", "not a whole number"),
        ("A,1,1\nTotal:,1,1", "row 3: it looks like a sum"),
        ("A,1,1\n,1,1", "row 3: it looks like a sum"),
        ("\"A,1,1\nB,2,2\nC\",3,3", "row 2: a quote is left open"),
        ("A,10,2\nB,5,4\nHardware Total,15,6\nC,1,1\nZusammen,16,7", "2 of 5 rows"),
        ("\"Pipe 3,10,2\nRod 5\",5,4", "row 2: a quote is left open"),
        ("A,$1,1\nB,£1,1", "row 3: the price is in another currency"),
        ("A,1,1\nname,price,stock", "row 3: the price `price` is not a number"),
    ] {
        let message = import(format!("name,price,stock\n{rows}"), json!({})).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert!(import("name,price,stock\r\rA,?,1", json!({})).unwrap_err().contains("row 3"));
    assert!(import("a,b\n1,2", json!({})).unwrap_err().contains("`price_column`"));
    assert!(import("price,stock,price\n1,2,3", json!({})).unwrap_err().contains("two headings `price`"));
}

#[test]
fn scientific_notation_is_read_exactly() {
    for (row, value) in [
        ("3.882E+01;1", "38.82"),
        ("3,882E+01;1", "38.82"),
        ("+3.882e1;+1", "38.82"),
        ("3882E-02 €;1", "38.82"),
        ("2,5e-03;1E+03", "2.50"),
        ("1.E+00;1.234E+03", "1234.00"),
        ("0.00E+00;0E-30", "0.00"),
        ("3.882000000000000028e+01;3", "116.46000000000000084"),
        ("1.0000000000000000000000000000000000000000E+00;1", "1.00"),
        ("1E-28;1E+28", "1.00"),
    ] {
        assert_eq!(total(format!("price;stock\n{row}")), value, "{row}");
    }
}

#[test]
fn a_mark_before_an_exponent_is_the_decimal_mark() {
    assert_eq!(total("price;stock\n1,234;1\n1.000E+00;1"), "1235.00");
    assert_eq!(total("price;stock\n1,234;1\n1,000E+00;1"), "2.234");
    assert_eq!(total("price;stock\n1E+03;1\n0,5;1"), "1000.50");
}

#[test]
fn scientific_notation_that_does_not_fit_is_refused_with_its_cause() {
    for (rows, cause) in [
        ("1.5;1\n3,882E+01;1", "row 3: the price `3,882E+01` has another decimal mark"),
        ("1,5;1\n3.882E+01;1", "row 3: the price `3.882E+01` has another decimal mark"),
        ("1,234;1E+03", "the price `1,234` can be read in two ways"),
        ("-3.882E-01;1", "is negative"),
        ("1;1.2345E+03", "the stock 1234.5 is not a whole number"),
        ("1;1E-03", "the stock 0.001 is not a whole number"),
        ("8E+28;1", "the price `8E+28` is too large"),
        ("1;1e999", "the stock `1e999` is too large"),
        ("1,5E+99999999999999999999;1", "is too large"),
        ("1E-29;1", "the price `1E-29` has too many digits"),
        ("1.5E-99999999999999999999;1", "has too many digits"),
        ("1E+20;1E+20", "its value has too many digits"),
        ("1.000000000000000000000000001E+00;999", "its value has too many digits"),
        ("1E+20;1\n1E-20;1", "the total has too many digits"),
    ] {
        let message = import(format!("price;stock\n{rows}"), json!({})).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    for cell in ["E3", ".E3", "1E", "1E+", "1E+-3", "1E1.5", "1E2E3", "1 E3", "1,234.5E+01", "1 234E1", "++1", "+"] {
        assert_eq!(number::read(cell, Some('.')), Err("is not a number"), "{cell}");
    }
}

#[test]
fn a_number_reads_the_same_wherever_its_exponent_puts_the_mark() {
    let mut seed = 9_u64;
    let mut below = |limit: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) % limit
    };
    for _ in 0..5000 {
        let digits: String = (0..=below(28)).map(|_| below(10).to_string()).collect();
        let scale = below(29);
        let expected = rust_decimal::Decimal::from_i128_with_scale(digits.parse().unwrap(), scale as u32);
        let (whole, fraction) = digits.split_at(below(digits.len() as u64 + 1) as usize);
        let exponent = fraction.len() as i64 - scale as i64;
        let mark = ['.', ','][below(2) as usize];
        for cell in [format!("{whole}{mark}{fraction}E{exponent:+03}"), format!("{whole}{mark}{fraction}e{exponent}")] {
            assert_eq!(number::decimal_mark(&cell), Some(mark), "{cell}");
            assert_eq!(number::read(&cell, Some(mark)), Ok(expected), "{cell}");
        }
    }
}

#[test]
fn the_context_settles_what_the_file_does_not() {
    let context = json!({"price_column": "coût", "stock_column": "Menge", "decimal_mark": ",", "skip_bad_rows": true});
    let skipped = json!([{"item": {"row": 3}, "error": "the price `?` is not a number"}]);
    assert_eq!(
        import(b"Co\xFBt;Menge\n1,234;2\n?;1", context),
        Ok(json!({"rows": 1, "total_value": "2.468", "highest_price": "1.234", "skipped_rows": skipped}))
    );
}

#[test]
fn a_batch_of_bad_rows_names_one_before_it_outgrows_its_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), "price;stock\n9.5;1\n".to_owned() + &"9,5;1\n".repeat(2000)).unwrap();
    let planner =
        FakeContext::new().input(json!({"file": "a.csv"})).config(json!({"folder": folder.path()})).batch_size(5000);
    let worker = FakeContext::new().dependency("survey", planner.run::<survey::survey>().unwrap());
    let (start, end) = planner.plan().unwrap().remove(0);
    let error = worker.batch(start, end, FailureStrategy::Isolate).items(2001).run::<worker::value_rows>().unwrap_err();
    assert!(error.message().contains("row 1003: the price `9,5` has another decimal mark"), "{error}");
}
