//! The definitions of several core modules, with each import resolved.

use std::collections::BTreeMap;

use wasmparser::{
    ConstExpr, Data, Element, ExternalKind, FuncType, FunctionBody, GlobalType, KnownCustom, MemoryType, Name,
    Operator, Parser, Payload, TableInit, TableType, TypeRef,
};

use super::{FuseError, nth};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Function {
    /// One that the component makes, by its number among those.
    Canonical(u32),
    Defined(u32),
}

/// Something that can be imported, by its place in [`Linked`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Item {
    Function(Function),
    Table(u32),
    Memory(u32),
    Global(u32),
}

pub(super) type Exports<'a> = BTreeMap<&'a str, Item>;

/// What the indices of one module, or of the component, stand for.
#[derive(Default)]
pub(super) struct Scope {
    pub(super) types: Vec<u32>,
    pub(super) functions: Vec<Function>,
    pub(super) tables: Vec<u32>,
    pub(super) memories: Vec<u32>,
    pub(super) globals: Vec<u32>,
}

impl Scope {
    pub(super) fn add(&mut self, item: Item) {
        match item {
            Item::Function(function) => self.functions.push(function),
            Item::Table(table) => self.tables.push(table),
            Item::Memory(memory) => self.memories.push(memory),
            Item::Global(global) => self.globals.push(global),
        }
    }

    pub(super) fn get(&self, kind: ExternalKind, index: u32) -> Result<Item, FuseError> {
        Ok(match kind {
            ExternalKind::Func => Item::Function(*nth(&self.functions, index)?),
            ExternalKind::Table => Item::Table(*nth(&self.tables, index)?),
            ExternalKind::Memory => Item::Memory(*nth(&self.memories, index)?),
            ExternalKind::Global => Item::Global(*nth(&self.globals, index)?),
            ExternalKind::Tag | ExternalKind::FuncExact => {
                return Err(FuseError::Unsupported("a tag or an exact function"));
            }
        })
    }
}

/// A definition, and the number of the [`Scope`] that its indices belong to.
pub(super) struct Scoped<T>(pub(super) usize, pub(super) T);

#[derive(Default)]
pub(super) struct Linked<'a> {
    pub(super) scopes: Vec<Scope>,
    pub(super) types: Vec<FuncType>,
    /// The canonical functions that any module imports, with their types.
    pub(super) imports: Vec<(u32, u32)>,
    pub(super) function_types: Vec<u32>,
    pub(super) bodies: Vec<Scoped<FunctionBody<'a>>>,
    pub(super) names: BTreeMap<Function, &'a str>,
    pub(super) tables: Vec<TableType>,
    pub(super) memories: Vec<MemoryType>,
    /// With their first values.
    pub(super) globals: Vec<(GlobalType, i32)>,
    pub(super) elements: Vec<Scoped<Element<'a>>>,
    pub(super) data: Vec<Scoped<Data<'a>>>,
}

fn push<T>(items: &mut Vec<T>, item: T) -> u32 {
    items.push(item);
    items.len() as u32 - 1
}

impl<'a> Linked<'a> {
    /// Adds an instance of `module`, whose imports come from the instances in `given`.
    pub(super) fn add(
        &mut self,
        module: &'a [u8],
        given: &BTreeMap<&str, Exports<'a>>,
    ) -> Result<Exports<'a>, FuseError> {
        let (number, mut scope, mut exports) = (self.scopes.len(), Scope::default(), Exports::new());
        for payload in Parser::new(0).parse_all(module) {
            match payload? {
                Payload::TypeSection(types) => {
                    for ty in types.into_iter_err_on_gc_types() {
                        let ty = ty?;
                        let known = self.types.iter().position(|other| *other == ty);
                        scope.types.push(known.map_or_else(|| push(&mut self.types, ty), |index| index as u32));
                    }
                }
                Payload::ImportSection(imports) => {
                    for import in imports.into_imports() {
                        let import = import?;
                        let item = given.get(import.module).and_then(|instance| instance.get(import.name));
                        let item = *item.ok_or(FuseError::Undefined)?;
                        if let (Item::Function(Function::Canonical(function)), TypeRef::Func(ty)) = (item, import.ty)
                            && self.imports.iter().all(|(other, _)| *other != function)
                        {
                            self.imports.push((function, *nth(&scope.types, ty)?));
                        }
                        scope.add(item);
                    }
                }
                Payload::FunctionSection(functions) => {
                    for ty in functions {
                        let ty = *nth(&scope.types, ty?)?;
                        scope.functions.push(Function::Defined(push(&mut self.function_types, ty)));
                    }
                }
                Payload::TableSection(tables) => {
                    for table in tables {
                        let table = table?;
                        if !matches!(table.init, TableInit::RefNull) {
                            return Err(FuseError::Unsupported("a table with a default"));
                        }
                        scope.tables.push(push(&mut self.tables, table.ty));
                    }
                }
                Payload::MemorySection(memories) => {
                    for memory in memories {
                        scope.memories.push(push(&mut self.memories, memory?));
                    }
                }
                Payload::GlobalSection(globals) => {
                    for global in globals {
                        let global = global?;
                        let value = self.evaluate(&scope, &global.init_expr)?;
                        scope.globals.push(push(&mut self.globals, (global.ty, value)));
                    }
                }
                Payload::ExportSection(section) => {
                    for export in section {
                        let export = export?;
                        exports.insert(export.name, scope.get(export.kind, export.index)?);
                    }
                }
                Payload::ElementSection(elements) => {
                    for element in elements {
                        self.elements.push(Scoped(number, element?));
                    }
                }
                Payload::DataSection(data) => {
                    for datum in data {
                        self.data.push(Scoped(number, datum?));
                    }
                }
                Payload::CodeSectionEntry(body) => self.bodies.push(Scoped(number, body)),
                Payload::CustomSection(section) => {
                    if let KnownCustom::Name(names) = section.as_known() {
                        // Names serve only backtraces, so a damaged one is passed over, as wasmtime does.
                        names.into_iter().flatten().for_each(|names| self.add_names(&scope, names));
                    }
                }
                // A snapshot has none, and only that makes it safe to instantiate all the modules at once.
                Payload::StartSection { .. } => return Err(FuseError::Unsupported("a start function")),
                Payload::TagSection(_) => return Err(FuseError::Unsupported("a tag")),
                _ => {}
            }
        }
        self.scopes.push(scope);
        Ok(exports)
    }

    fn add_names(&mut self, scope: &Scope, names: Name<'a>) {
        let Name::Function(names) = names else { return };
        for naming in names.into_iter().flatten() {
            if let Ok(function) = nth(&scope.functions, naming.index) {
                self.names.entry(*function).or_insert(naming.name);
            }
        }
    }

    /// A library's addresses are sums of its base and an offset.
    pub(super) fn evaluate(&self, scope: &Scope, expression: &ConstExpr<'_>) -> Result<i32, FuseError> {
        expression.get_operators_reader().into_iter().try_fold(0_i32, |sum, operator| {
            Ok(sum.wrapping_add(match operator? {
                Operator::I32Const { value } => value,
                Operator::GlobalGet { global_index } => nth(&self.globals, *nth(&scope.globals, global_index)?)?.1,
                Operator::I32Add | Operator::End => 0,
                _ => return Err(FuseError::Unsupported("a constant that is no sum of 32-bit integers")),
            }))
        })
    }
}
