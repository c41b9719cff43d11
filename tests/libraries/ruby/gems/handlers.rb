# frozen_string_literal: true

require_relative "job"

require_relative "handlers/data"
require_relative "handlers/text"
require_relative "handlers/web"
