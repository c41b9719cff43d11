namespace_name: report
name: mixed
version: 1.0.0
description: A sales report whose four steps are each in a different language.
identity_strategy: always_unique

steps:
  - name: parse
    handler: { callable: report.parse, component: in-ruby }

  - name: total
    handler: { callable: report.total, component: in-python }
    dependencies: [parse]

  - name: rank
    handler: { callable: report.rank, component: in-rust }
    dependencies: [total]

  - name: render
    handler: { callable: report.render, component: in-typescript }
    dependencies: [rank]
