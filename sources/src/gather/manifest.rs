//! Rewrites a manifest so that it needs no workspace, and finds our other crates as its neighbours.

use std::fs;
use std::path::Path;

use toml::{Table, Value, toml};

use super::{Error, at};

/// The manifest of the crate in `folder`, and the short names of our crates that it uses.
pub fn read(folder: &Path) -> Result<(Table, Vec<String>), Error> {
    let mut manifest = parse(&folder.join("Cargo.toml"))?;
    let workspace = workspace_around(folder);
    let shared = |table: &str, key: &str| workspace.as_ref()?.get(table)?.get(key).cloned();

    for key in ["test", "bench", "example"] {
        manifest.remove(key);
    }
    // Cargo hides the warnings of a registry's crates, but not those of a copy.
    manifest.extend(toml! { lints = { rust = { warnings = "allow" } } });
    if let Some(Value::Table(package)) = manifest.get_mut("package") {
        package.remove("readme");
        for (key, value) in package.iter_mut().filter(|(_, value)| is_inherited(value)) {
            *value = shared("package", key).ok_or_else(|| not_shared(folder, key))?;
        }
    }

    let mut uses = Vec::new();
    for (name, dependency) in dependencies(&mut manifest) {
        let mut table = in_full(dependency.clone());
        if table.remove("workspace").is_some() {
            let base = shared("dependencies", name).ok_or_else(|| not_shared(folder, name))?;
            table = merge(in_full(base), table);
        }
        if let Some(ours) = name.strip_prefix("hyperstep-") {
            table.insert("path".into(), format!("../{ours}").into());
            uses.push(ours.to_owned());
        }
        *dependency = table.into();
    }
    Ok((manifest, uses))
}

/// Makes the version `X.Y.Z+mark`.
pub fn mark_version(manifest: &mut Table, mark: &str) {
    let version = manifest.get_mut("package").and_then(|package| package.get_mut("version"));
    if let Some(Value::String(version)) = version {
        *version = format!("{}+{mark}", version.split('+').next().unwrap_or_default());
    }
}

fn parse(path: &Path) -> Result<Table, Error> {
    fs::read_to_string(path).map_err(at(path))?.parse().map_err(at(path))
}

fn workspace_around(folder: &Path) -> Option<Value> {
    folder.ancestors().find_map(|above| parse(&above.join("Cargo.toml")).ok()?.remove("workspace"))
}

fn not_shared(folder: &Path, key: &str) -> Error {
    at(folder)(format!("no workspace around this crate gives `{key}`"))
}

fn is_inherited(value: &Value) -> bool {
    value.get("workspace").is_some()
}

/// Every dependency of the library and of its build script, for any target.
fn dependencies(manifest: &mut Table) -> Vec<(&String, &mut Value)> {
    manifest.retain(|key, _| key != "dev-dependencies");
    let mut found = Vec::new();
    for (key, value) in manifest {
        let Value::Table(table) = value else { continue };
        match key.as_str() {
            "dependencies" | "build-dependencies" => found.extend(table),
            "target" => {
                let targets = table.iter_mut().filter_map(|(_, target)| target.as_table_mut());
                found.extend(targets.flat_map(dependencies));
            }
            _ => {}
        }
    }
    found
}

/// A dependency as a table, though it may have been written as a bare version.
fn in_full(dependency: Value) -> Table {
    match dependency {
        Value::Table(table) => table,
        version => toml! { version = version },
    }
}

/// A crate's keys override its workspace's, except that features add up.
fn merge(mut shared: Table, own: Table) -> Table {
    for (key, value) in own {
        match (shared.get_mut(&key), value) {
            (Some(Value::Array(features)), Value::Array(more)) => features.extend(more),
            (_, value) => drop(shared.insert(key, value)),
        }
    }
    shared
}
