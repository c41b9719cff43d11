# frozen_string_literal: true

# Code that handlers call, so that a backtrace has a second file to lead into.
module Helpers
  def self.explode(message)
    raise ArgumentError, message
  end
end
