# frozen_string_literal: true

require "logger"

require_relative "text"

module Stepwell
  # A standard Logger whose lines go to the step's log, each with its level.
  class Logger < ::Logger
    LEVELS = %i[debug info warn error error error].freeze
    private_constant :LEVELS

    def initialize
      super(nil)
    end

    def add(severity, message = nil, progname = nil)
      severity ||= UNKNOWN
      return true if severity < level

      message = block_given? ? yield : progname if message.nil?
      write(LEVELS.fetch(severity, :error), describe(message))
      true
    end
    alias log add

    def <<(message)
      write(:info, Text.utf8(message).chomp)
      self
    end

    private

    def describe(message)
      case message
      when String then Text.utf8(message)
      when Exception then "#{Text.utf8(message.message)} (#{message.class})"
      else Text.utf8(message.inspect)
      end
    end

    def write(level, message)
      context = Context.current
      context ? context.log(level, message) : $stderr.puts("#{level.upcase} #{message}") # rubocop:disable Style/StderrPuts
    end
  end
end
