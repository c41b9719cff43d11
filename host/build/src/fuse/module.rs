//! Writes linked definitions as one module. Functions and globals are numbered as they are met, so unused ones are left out.

use std::collections::HashSet;

use indexmap::IndexSet;
use wasm_encoder::reencode::{self, Reencode, utils};
use wasm_encoder::{
    CodeSection, ConstExpr, DataSection, ElementSection, EntityType, ExportKind, ExportSection, FunctionSection,
    GlobalSection, GlobalType, ImportSection, Instruction, MemorySection, Module, NameMap, NameSection, TableSection,
    TypeSection,
};
use wasmparser::Operator;

use super::linked::{Function, Item, Linked, Scope, Scoped};
use super::{FuseError, nth};

/// The instance that the module imports from. Each import and export is named by its number.
pub(super) const CANONICAL: &str = "canonical";

type Result<T> = std::result::Result<T, reencode::Error<FuseError>>;

struct Writer<'a> {
    linked: &'a Linked<'a>,
    /// That of the definition being written.
    scope: usize,
    functions: IndexSet<Function>,
    globals: IndexSet<u32>,
    changing_globals: HashSet<u32>,
}

pub(super) fn write(linked: &Linked<'_>, exported: &IndexSet<Item>) -> Result<Module> {
    let functions = linked.imports.iter().map(|&(function, _)| Function::Canonical(function)).collect();
    let mut writer = Writer { linked, scope: 0, functions, globals: IndexSet::new(), changing_globals: HashSet::new() };
    // In this order, as each adds to what the later ones must write.
    let (exports, (elements, data)) = (writer.exports(exported)?, writer.segments()?);
    let (functions, code) = writer.code()?;
    let globals = writer.globals()?;
    let (types, imports, tables, memories) = writer.declarations()?;

    let mut module = Module::new();
    module.section(&types).section(&imports).section(&functions).section(&tables).section(&memories).section(&globals);
    module.section(&exports).section(&elements).section(&code).section(&data).section(&writer.names());
    Ok(module)
}

impl Writer<'_> {
    fn scope(&self) -> &Scope {
        &self.linked.scopes[self.scope]
    }

    fn number(&mut self, function: Function) -> u32 {
        self.functions.insert_full(function).0 as u32
    }

    fn exports(&mut self, exported: &IndexSet<Item>) -> Result<ExportSection> {
        let mut exports = ExportSection::new();
        for (name, &item) in exported.iter().enumerate() {
            let (kind, index) = match item {
                Item::Function(function) => (ExportKind::Func, self.number(function)),
                Item::Table(table) => (ExportKind::Table, table),
                Item::Memory(memory) => (ExportKind::Memory, memory),
                Item::Global(_) => return Err(FuseError::Unsupported("a global that is used from outside").into()),
            };
            exports.export(&name.to_string(), kind, index);
        }
        Ok(exports)
    }

    fn segments(&mut self) -> Result<(ElementSection, DataSection)> {
        let (mut elements, mut data) = (ElementSection::new(), DataSection::new());
        for Scoped(scope, element) in &self.linked.elements {
            self.scope = *scope;
            self.parse_element(&mut elements, element.clone())?;
        }
        for Scoped(scope, datum) in &self.linked.data {
            self.scope = *scope;
            self.parse_data(&mut data, datum.clone())?;
        }
        Ok((elements, data))
    }

    fn code(&mut self) -> Result<(FunctionSection, CodeSection)> {
        let (mut functions, mut code) = (FunctionSection::new(), CodeSection::new());
        let imported = self.linked.imports.len();
        while let Some(&Function::Defined(next)) = self.functions.get_index(imported + code.len() as usize) {
            let Scoped(scope, body) = nth(&self.linked.bodies, next)?;
            self.scope = *scope;
            functions.function(*nth(&self.linked.function_types, next)?);
            self.parse_function_body(&mut code, body.clone())?;
        }
        Ok((functions, code))
    }

    /// Most were set only by the start-up that the snapshot has replaced.
    fn globals(&mut self) -> Result<GlobalSection> {
        let mut globals = GlobalSection::new();
        for global in self.globals.clone() {
            let &(ty, value) = nth(&self.linked.globals, global)?;
            let ty = GlobalType { mutable: self.changing_globals.contains(&global), ..self.global_type(ty)? };
            globals.global(ty, &ConstExpr::i32_const(value));
        }
        Ok(globals)
    }

    fn declarations(&mut self) -> Result<(TypeSection, ImportSection, TableSection, MemorySection)> {
        let (mut types, mut imports, mut tables, mut memories) =
            (TypeSection::new(), ImportSection::new(), TableSection::new(), MemorySection::new());
        for ty in &self.linked.types {
            types.ty().func_type(&self.func_type(ty.clone())?);
        }
        for &(function, ty) in &self.linked.imports {
            imports.import(CANONICAL, &function.to_string(), EntityType::Function(ty));
        }
        for &table in &self.linked.tables {
            tables.table(self.table_type(table)?);
        }
        for &memory in &self.linked.memories {
            memories.memory(self.memory_type(memory)?);
        }
        Ok((types, imports, tables, memories))
    }

    fn names(&self) -> NameSection {
        let (mut section, mut names) = (NameSection::new(), NameMap::new());
        for (index, function) in (0..).zip(&self.functions) {
            if let Some(name) = self.linked.names.get(function) {
                names.append(index, name);
            }
        }
        section.functions(&names);
        section
    }
}

impl Reencode for Writer<'_> {
    type Error = FuseError;

    fn type_index(&mut self, index: u32) -> Result<u32> {
        Ok(*nth(&self.scope().types, index)?)
    }

    fn function_index(&mut self, index: u32) -> Result<u32> {
        Ok(self.number(*nth(&self.scope().functions, index)?))
    }

    fn table_index(&mut self, index: u32) -> Result<u32> {
        Ok(*nth(&self.scope().tables, index)?)
    }

    fn memory_index(&mut self, index: u32) -> Result<u32> {
        Ok(*nth(&self.scope().memories, index)?)
    }

    fn global_index(&mut self, index: u32) -> Result<u32> {
        Ok(self.globals.insert_full(*nth(&self.scope().globals, index)?).0 as u32)
    }

    fn data_index(&mut self, _: u32) -> Result<u32> {
        Err(FuseError::Unsupported("code that uses a data segment").into())
    }

    fn element_index(&mut self, _: u32) -> Result<u32> {
        Err(FuseError::Unsupported("code that uses an element segment").into())
    }

    /// wasmtime fills a table lazily only if its segments' offsets are plain numbers.
    fn const_expr(&mut self, expression: wasmparser::ConstExpr<'_>) -> Result<ConstExpr> {
        Ok(ConstExpr::i32_const(self.linked.evaluate(self.scope(), &expression)?))
    }

    fn instruction<'i>(&mut self, operator: Operator<'i>) -> Result<Instruction<'i>> {
        match operator {
            Operator::GlobalSet { global_index } => {
                _ = self.changing_globals.insert(*nth(&self.scope().globals, global_index)?)
            }
            // Only an export that is left out may have declared it.
            Operator::RefFunc { .. } => return Err(FuseError::Unsupported("code that refers to a function").into()),
            _ => {}
        }
        utils::instruction(self, operator)
    }
}
