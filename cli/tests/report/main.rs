//! `--report` in a real browser, and `--timeline` as data.

mod browser;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use browser::Browser;
use serde_json::Value;
use tempfile::TempDir;

/// Runs the command in `folder` with `--json --report report.html`, and gives both.
fn hyperstep(folder: &Path, arguments: &[&str]) -> (Value, PathBuf) {
    let output = Command::new(env!("CARGO_BIN_EXE_hyperstep"))
        .current_dir(folder)
        .args(arguments)
        .args(["--device", "sim", "--json", "--report", "report.html"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    (serde_json::from_slice(&output.stdout).unwrap(), folder.join("report.html"))
}

/// A folder with `u.txt`, a vector of ones.
fn vector(length: usize) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("u.txt"), "1\n".repeat(length)).unwrap();
    folder
}

fn figure(page: &mut Browser, id: &str) -> u64 {
    page.texts(&format!("#{id}"))[0].replace(',', "").parse().unwrap()
}

fn assert_quiet(page: &Browser) {
    assert_eq!((page.requests(), page.console()), (vec![], vec![]));
}

#[test]
fn the_browser_notices_requests_and_errors() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("noisy.html");
    fs::write(&path, r#"<img src="missing.png"><script>undefined.x</script>"#).unwrap();
    let page = Browser::open(&path);
    assert_eq!((page.requests().len(), page.console().len()), (1, 2));
}

#[test]
fn the_page_agrees_with_the_json_in_light_and_dark() {
    let folder = vector(16 * 64 * 30);
    let (json, path) = hyperstep(folder.path(), &["dot", "u.txt", "u.txt", "--block", "64"]);
    let mut page = Browser::open(&path);
    for key in ["cycles", "predicted_cycles", "instructions", "cores"] {
        assert_eq!(figure(&mut page, key), json[key], "{key}");
    }
    assert_eq!(figure(&mut page, "hypersteps"), 30);
    assert!(page.texts("#verdict")[0].starts_with("Bandwidth heavy"));
    assert!(page.texts(".source")[0].contains("simulated"));
    let headings = page.texts("h2");
    for heading in ["Timeline", "Mesh", "Hot functions", "Stalls", "Hypersteps", "Local memory"] {
        assert!(headings.iter().any(|text| text == heading), "{heading} is not in {headings:?}");
    }

    let lightness = |page: &mut Browser, property: &str| {
        let green = format!("+getComputedStyle(document.body).{property}.split(',')[1]");
        page.evaluate(&green).as_i64().unwrap()
    };
    for (scheme, sign) in [("light", 1), ("dark", -1)] {
        page.prefer(scheme);
        let contrast = lightness(&mut page, "backgroundColor") - lightness(&mut page, "color");
        assert!(sign * contrast > 180, "the {scheme} page has a contrast of {contrast}");
    }
    assert_quiet(&page);
}

#[test]
fn a_hundred_thousand_hypersteps_make_a_small_page() {
    let folder = vector(200_000);
    let (_, path) =
        hyperstep(folder.path(), &["dot", "u.txt", "u.txt", "--block", "2", "--cores", "1"]);
    assert!(fs::metadata(&path).unwrap().len() < 200_000);
    let mut page = Browser::open(&path);
    assert_eq!(figure(&mut page, "hypersteps"), 100_000);
    assert!(page.texts("#caution")[0].contains("slowed the run"));
    assert_quiet(&page);
}

#[test]
fn hostile_names_stay_text() {
    const NAME: &str = r#"<script>alert("it's")<img src=x>&amp;"#;
    let kernel = format!(
        "#![no_std]
         #![no_main]
         #[path = {file:?}]
         mod hostile;
         #[hyperstep_kernel::entry]
         fn main(_world: hyperstep_kernel::World) {{ hostile::spin() }}",
        file = format!("modules/file{NAME}.rs"),
    );
    let module = format!(
        "#[inline(never)]
         #[unsafe(export_name = {function:?})]
         pub fn spin() {{ (0..5000).for_each(|i| {{ core::hint::black_box(i); }}) }}",
        function = format!("function{NAME}"),
    );
    let folder = TempDir::new().unwrap();
    let sources = folder.path().join("kernels");
    fs::create_dir_all(sources.join("modules")).unwrap();
    fs::write(sources.join("hostile.rs"), kernel).unwrap();
    fs::write(sources.join(format!("modules/file{NAME}.rs")), module).unwrap();
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let build = hyperstep_linker::Build::sources(sources).target_dir(target);
    let image = format!("image{NAME}.elf");
    fs::write(folder.path().join(&image), &build.images().unwrap().products[0].1).unwrap();

    let (_, path) = hyperstep(folder.path(), &["run", &image, "--timeline", "trace.json"]);
    let mut page = Browser::open(&path);
    let text = page.texts("body").concat();
    for kind in ["image", "file", "function"] {
        assert!(text.contains(&format!("{kind}{NAME}")), "the {kind}'s name is not in: {text}");
    }
    assert_eq!(page.texts("script, img"), [""; 0]);
    assert_quiet(&page);
    assert!(trace(folder.path())["otherData"]["title"].as_str().unwrap().contains(NAME));
}

fn trace(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("trace.json")).unwrap()).unwrap()
}

#[test]
fn the_timeline_has_every_token_on_one_clock() {
    let folder = vector(4 * 256 * 10);
    let dot =
        ["dot", "u.txt", "u.txt", "--block", "256", "--cores", "4", "--timeline", "trace.json"];
    let (json, _) = hyperstep(folder.path(), &dot);
    let trace = trace(folder.path());

    // Each slice's name, start and end in nanoseconds, and bytes; by core and track.
    let mut tracks = BTreeMap::<u64, BTreeMap<u64, Vec<(&str, u64, u64, u64)>>>::new();
    for event in trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X")
    {
        let [start, length] =
            ["ts", "dur"].map(|key| (event[key].as_f64().unwrap() * 1e3).round() as u64);
        let bytes = event["args"]["bytes"].as_u64().unwrap_or(0);
        let core = tracks.entry(event["pid"].as_u64().unwrap()).or_default();
        let slice = (event["name"].as_str().unwrap(), start, start + length, bytes);
        core.entry(event["tid"].as_u64().unwrap()).or_default().push(slice);
    }

    assert_eq!(tracks.len(), 4);
    let run = json["seconds"].as_f64().unwrap() * 1e9;
    for core in tracks.values() {
        assert!(core.values().all(|track| track.windows(2).all(|pair| pair[0].2 <= pair[1].1)));
        let named = |name| core.values().flatten().filter(move |slice| slice.0 == name);
        assert_eq!(named("Hyperstep").count(), 10);
        for name in ["Move down", "Off chip"] {
            assert_eq!(named(name).map(|slice| slice.3).sum::<u64>(), 2 * 10 * 1024, "{name}");
        }
        // Nothing was preloaded for the first move, so its transfer must lie inside it.
        let (call, transfer) =
            (named("Move down").next().unwrap(), named("Off chip").next().unwrap());
        assert!(call.1 < transfer.1 && transfer.1 < call.2, "{call:?} and {transfer:?}");
        let end = named("End").next().unwrap().2 as f64;
        assert!(0.95 * run < end && end <= run, "the trace ends at {end} ns and the run at {run}");
    }
}
