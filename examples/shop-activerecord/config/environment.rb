# frozen_string_literal: true

require "bundler/setup"
require "active_record"
require "pg"
require "stepwell/client"
require "stepwell/worker"

# Stepwell's database, so that an order and its task share a commit. Not `url:`, as ActiveRecord 6.1 would drop the
# `host` in the address's query.
database = PG::Connection.conninfo_parse(ENV.fetch("DATABASE_URL")).to_h { _1.values_at(:keyword, :val) }.compact
# The pool serves Puma's threads and the worker's.
ActiveRecord::Base.establish_connection(adapter: "postgresql", schema_search_path: "shop", pool: 10, **database)

Stepwell::Worker.around_run { |run| ActiveRecord::Base.connection_pool.with_connection(&run) }

require_relative "../app/models/product"
require_relative "../app/models/order"
require_relative "../app/handlers/reserve_stock"
