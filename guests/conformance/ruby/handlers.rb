# frozen_string_literal: true

# Well-behaved handlers, written with the Ruby SDK as a user would write them.

require "stepwell"

require_relative "handlers/arithmetic"
require_relative "handlers/batches"
require_relative "handlers/counting"
require_relative "handlers/database"
require_relative "handlers/dispatch"
require_relative "handlers/durable"
require_relative "handlers/events"
require_relative "handlers/failures"
require_relative "handlers/files"
require_relative "handlers/library"
require_relative "handlers/resources"
require_relative "handlers/routing"
require_relative "handlers/step"
require_relative "handlers/streams"
require_relative "handlers/web"
require_relative "handlers/worldly"
