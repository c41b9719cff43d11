# frozen_string_literal: true

require_relative "http/client"
require_relative "sql/database"
require_relative "text"

module Stepwell
  # The part of a {Context} that reaches outside the sandbox. Using what the step's `capabilities` do not list ends the
  # run with `capability_denied`, and no `rescue` stops that.
  module Capabilities
    def http = @http ||= HTTP::Client.new(@host)

    # A placeholder that the host swaps for the value on the way to the secret's `send_to` origins. Only a `readable`
    # secret gives its value.
    def secret(name) = @host.secret(Text.utf8(name))

    def sql(name)
      database = Text.utf8(name)
      (@databases ||= {})[database] ||= SQL::Database.new(@host, database)
    end
  end
end
