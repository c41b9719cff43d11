use stepwell::testing::FakeContext;
use stepwell::{FailureStrategy, Value, json};

use crate::{report, survey, worker};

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
        ("A,1e999,1", "is not a number"),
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
