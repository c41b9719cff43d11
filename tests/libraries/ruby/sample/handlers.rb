# frozen_string_literal: true

require_relative "job"

require_relative "handlers/frameworks"
require_relative "handlers/network"
require_relative "handlers/standard_library"
require_relative "handlers/waiting"
