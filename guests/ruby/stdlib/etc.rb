# frozen_string_literal: true

require "etc.so"

# There are no users or groups. Ruby's own lookups would answer nil, which they never do outside.
module Etc
  { getpwnam: "user", getpwuid: "user", getgrnam: "group", getgrgid: "group" }.each do |name, kind|
    define_singleton_method(name) do |key = 0|
      raise ArgumentError, "can't find #{kind} for #{key}: the sandbox has none; run the step on a `worker:`"
    end
  end

  def self.sysconfdir = "/etc"
end
