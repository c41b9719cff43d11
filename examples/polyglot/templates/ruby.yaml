namespace_name: report
name: ruby
version: 1.0.0
description: The sales report, all in Ruby.
component: in-ruby
identity_strategy: always_unique

steps:
  - { name: parse, handler: report.parse }
  - { name: total, handler: report.total, dependencies: [parse] }
  - { name: rank, handler: report.rank, dependencies: [total] }
  - { name: render, handler: report.render, dependencies: [rank] }
