//! Copies a component, with one core instance in place of all that can be made at once.
//!
//! A host function that needs the guest's memory can be made only after the instance that has it. So wit-component has the
//! guest call those through a table, which a last small module fills. That one stays as it is.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use wasm_encoder::reencode::{self, Reencode, ReencodeComponent};
use wasm_encoder::{
    Alias, CanonicalFunctionSection, Component, ComponentAliasSection, ComponentSectionId, ExportKind, InstanceSection,
    ModuleArg, ModuleSection, RawSection,
};
use wasmparser::{
    CanonicalFunction, ComponentAlias, ComponentOuterAliasKind, ComponentType, ExternalKind, Instance, Parser, Payload,
};

use super::linked::{Exports, Function, Item, Linked, Scope};
use super::{FuseError, module, nth};

type Result<T> = std::result::Result<T, reencode::Error<FuseError>>;

/// The fused module's index.
const FUSED: u32 = 0;

#[derive(Default)]
struct Fuser<'a> {
    /// What has been read.
    modules: Vec<&'a [u8]>,
    instances: Vec<Exports<'a>>,
    scope: Scope,
    linked: Linked<'a>,
    /// What has been written, and the indices that items have there.
    output: Component,
    indices: BTreeMap<Item, u32>,
    counts: BTreeMap<Space, u32>,
    canonical_functions: u32,
    fused: Option<Fused>,
    exported: IndexSet<Item>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Space {
    Module,
    Instance,
    Item(u8),
}

#[derive(Clone, Copy)]
struct Fused {
    instance: u32,
    /// How many canonical functions were made before it. It can import only those.
    earlier_functions: u32,
}

pub fn fuse(component: &[u8]) -> std::result::Result<Vec<u8>, FuseError> {
    let (mut fuser, mut depth) = (Fuser::default(), 0);
    fuser.next(Space::Module);
    for payload in Parser::new(0).parse_all(component) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            section if depth == 1 => fuser.take(section, component)?,
            _ => {}
        }
    }
    // The module comes first, but only now is it known what it must export.
    let mut whole = Component::new();
    whole.section(&ModuleSection(&module::write(&fuser.linked, &fuser.exported)?));
    Ok([whole.as_slice(), &fuser.output.as_slice()[Component::HEADER.len()..]].concat())
}

fn kind_of(item: Item) -> ExportKind {
    match item {
        Item::Function(_) => ExportKind::Func,
        Item::Table(_) => ExportKind::Table,
        Item::Memory(_) => ExportKind::Memory,
        Item::Global(_) => ExportKind::Global,
    }
}

/// The one kind of type that names a core function.
fn has_destructor(ty: &ComponentType<'_>) -> bool {
    matches!(ty, ComponentType::Resource { dtor: Some(_), .. })
}

impl<'a> Fuser<'a> {
    fn take(&mut self, section: Payload<'a>, component: &'a [u8]) -> Result<()> {
        let bytes = |range| component.get(range).ok_or(FuseError::Malformed("it is cut short".into()));
        match section {
            Payload::ModuleSection { unchecked_range, .. } => self.modules.push(bytes(unchecked_range)?),
            Payload::InstanceSection(instances) => {
                instances.into_iter().try_for_each(|instance| self.take_instance(instance?))?;
            }
            Payload::ComponentAliasSection(aliases) => {
                aliases.into_iter().try_for_each(|alias| self.take_alias(alias?))?
            }
            Payload::ComponentCanonicalSection(functions) => {
                functions.into_iter().try_for_each(|function| self.take_canonical(function?))?;
            }
            Payload::ComponentTypeSection(types)
                if types.clone().into_iter().flatten().any(|ty| has_destructor(&ty)) =>
            {
                return Err(FuseError::Unsupported("a resource with a destructor").into());
            }
            // It names indices that no longer hold.
            Payload::CustomSection(section) if section.name() == "component-name" => {}
            other => {
                if let Some((id, range)) = other.as_section() {
                    self.output.section(&RawSection { id, data: bytes(range)? });
                }
            }
        }
        Ok(())
    }

    fn take_instance(&mut self, instance: Instance<'a>) -> Result<()> {
        let exports = match instance {
            Instance::FromExports(exports) => {
                let item =
                    |export: &wasmparser::Export<'a>| Ok((export.name, self.scope.get(export.kind, export.index)?));
                exports.iter().map(item).collect::<Result<_>>()?
            }
            Instance::Instantiate { module_index, args } => {
                let module = *nth(&self.modules, module_index)?;
                let given = args.iter().map(|arg| Ok((arg.name, nth(&self.instances, arg.index)?.clone())));
                let given: BTreeMap<_, _> = given.collect::<Result<_>>()?;
                if given.values().flat_map(Exports::values).any(|&item| self.comes_after_fused(item)) {
                    self.keep_apart(module, &given)?;
                    Exports::new()
                } else {
                    self.linked.add(module, &given)?
                }
            }
        };
        self.instances.push(exports);
        Ok(())
    }

    fn comes_after_fused(&self, item: Item) -> bool {
        matches!((item, self.fused), (Item::Function(Function::Canonical(n)), Some(fused)) if n >= fused.earlier_functions)
    }

    fn take_alias(&mut self, alias: ComponentAlias<'a>) -> Result<()> {
        match alias {
            ComponentAlias::CoreInstanceExport { instance_index, name, .. } => {
                self.scope.add(*nth(&self.instances, instance_index)?.get(name).ok_or(FuseError::Undefined)?);
            }
            ComponentAlias::Outer { kind: ComponentOuterAliasKind::CoreModule, .. } => {
                return Err(FuseError::Unsupported("an alias of a module").into());
            }
            other => {
                let alias = self.component_alias(other)?;
                self.output.section(ComponentAliasSection::new().alias(alias));
            }
        }
        Ok(())
    }

    fn take_canonical(&mut self, function: CanonicalFunction) -> Result<()> {
        let (mut section, is_core) =
            (CanonicalFunctionSection::new(), !matches!(function, CanonicalFunction::Lift { .. }));
        self.parse_component_canonical(&mut section, function)?;
        self.output.section(&section);
        if is_core {
            let item = Item::Function(Function::Canonical(self.canonical_functions));
            self.canonical_functions += 1;
            self.scope.add(item);
            self.note_written(item);
        }
        Ok(())
    }

    fn keep_apart(&mut self, module: &[u8], given: &BTreeMap<&str, Exports<'a>>) -> Result<()> {
        self.output.section(&RawSection { id: ComponentSectionId::CoreModule.into(), data: module });
        let module = self.next(Space::Module);
        let mut args = Vec::new();
        for (name, exports) in given {
            let instance = self.write_exports(exports.iter().map(|(name, item)| (name.to_string(), *item)))?;
            args.push((*name, ModuleArg::Instance(instance)));
        }
        self.output.section(InstanceSection::new().instantiate(module, args));
        self.next(Space::Instance);
        Ok(())
    }

    fn write_exports(&mut self, exports: impl Iterator<Item = (String, Item)>) -> Result<u32> {
        let exports = exports.map(|(name, item)| Ok((name, kind_of(item), self.index_of(item)?)));
        let exports = exports.collect::<Result<Vec<_>>>()?;
        self.output.section(InstanceSection::new().export_items(exports));
        Ok(self.next(Space::Instance))
    }

    /// It is made as late as can be: when something of it is first needed.
    fn fused_instance(&mut self) -> Result<u32> {
        if let Some(fused) = self.fused {
            return Ok(fused.instance);
        }
        let earlier_functions = self.canonical_functions;
        let earlier = (0..earlier_functions).map(|n| (n.to_string(), Item::Function(Function::Canonical(n))));
        let args = [(module::CANONICAL, ModuleArg::Instance(self.write_exports(earlier)?))];
        self.output.section(InstanceSection::new().instantiate(FUSED, args));
        let instance = self.next(Space::Instance);
        self.fused = Some(Fused { instance, earlier_functions });
        Ok(instance)
    }

    fn index_of(&mut self, item: Item) -> Result<u32> {
        if let Some(&index) = self.indices.get(&item) {
            return Ok(index);
        }
        let (instance, name) = (self.fused_instance()?, &self.exported.insert_full(item).0.to_string());
        self.output.section(ComponentAliasSection::new().alias(Alias::CoreInstanceExport {
            instance,
            kind: kind_of(item),
            name,
        }));
        Ok(self.note_written(item))
    }

    fn note_written(&mut self, item: Item) -> u32 {
        let index = self.next(Space::Item(kind_of(item) as u8));
        self.indices.insert(item, index);
        index
    }

    fn next(&mut self, space: Space) -> u32 {
        let count = self.counts.entry(space).or_default();
        *count += 1;
        *count - 1
    }
}

impl Reencode for Fuser<'_> {
    type Error = FuseError;

    fn function_index(&mut self, index: u32) -> Result<u32> {
        self.index_of(self.scope.get(ExternalKind::Func, index)?)
    }

    fn table_index(&mut self, index: u32) -> Result<u32> {
        self.index_of(self.scope.get(ExternalKind::Table, index)?)
    }

    fn memory_index(&mut self, index: u32) -> Result<u32> {
        self.index_of(self.scope.get(ExternalKind::Memory, index)?)
    }
}

impl ReencodeComponent for Fuser<'_> {}
