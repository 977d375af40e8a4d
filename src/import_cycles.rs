//! Checks that the modules of the command line and the service do not import each other in a cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The path of a module below the crate root, such as `["cli", "help"]`.
type Module = Vec<String>;

/// Reads the source of a module and its descendants, without their unit tests.
fn read_modules(path: &Path, module: Module, sources: &mut BTreeMap<Module, String>) {
    let file = if path.is_dir() { path.join("mod.rs") } else { path.to_owned() };
    let text = std::fs::read_to_string(file).unwrap();
    sources.insert(module.clone(), text.split("#[cfg(test)]").next().unwrap().to_owned());
    for child in std::fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path()) {
        let name = child.file_stem().unwrap().to_str().unwrap();
        if name != "mod" && (child.is_dir() || child.extension().is_some_and(|extension| extension == "rs")) {
            read_modules(&child, [&module[..], &[name.to_owned()]].concat(), sources);
        }
    }
}

/// Expands a `use` tree with at most one level of braces into absolute paths. Other crates give no paths.
fn expand(tree: &str, module: &[String]) -> Vec<Module> {
    let (prefix, leaves) = tree.split_once('{').unwrap_or(("", tree));
    let resolve = |leaf: &str| {
        let path = format!("{prefix}{}", leaf.trim());
        let mut absolute = module.to_vec();
        for (index, segment) in path.split("::").enumerate() {
            match segment {
                "crate" => absolute.clear(),
                "super" => drop(absolute.pop()),
                "self" => {}
                _ if index == 0 => return None,
                name => absolute.push(name.to_owned()),
            }
        }
        Some(absolute)
    };
    leaves.split([',', '}']).filter(|leaf| !leaf.trim().is_empty()).filter_map(resolve).collect()
}

#[test]
fn modules_import_each_other_in_one_direction() {
    let mut sources = BTreeMap::new();
    for name in ["cli", "service"] {
        read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name), vec![name.into()], &mut sources);
    }
    let mut imports: BTreeMap<&Module, BTreeSet<&Module>> = BTreeMap::new();
    for (module, text) in &sources {
        let trees = text.split("\nuse ").skip(1).map(|rest| rest.split(';').next().unwrap());
        let paths = trees.flat_map(|tree| expand(tree, module));
        let imported = paths.filter_map(|path| sources.keys().rfind(|owner| path.starts_with(owner)));
        // A parent counts as using its children, so a child may not import an item from its parent.
        let children = sources.keys().filter(|other| other.starts_with(module));
        imports.insert(module, imported.chain(children).filter(|&other| other != module).collect());
    }
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 200);

    // Remove the modules that import nothing, until only cycles and the modules that use them remain.
    while let Some((&leaf, _)) = imports.iter().find(|(_, imported)| imported.is_empty()) {
        imports.remove(leaf);
        imports.values_mut().for_each(|imported| _ = imported.remove(leaf));
    }
    assert!(imports.is_empty(), "there is a cycle among these imports: {imports:?}");
}
