# frozen_string_literal: true

require "eventually"
require "minitest"

# A process whose output goes to a file, where a test can wait for a line.
class Service
  include Eventually

  def initialize(log, *command, **options)
    @log = log
    @process = Process.detach(spawn(*command, %i[out err] => [log, "w"], in: File::NULL, **options))
  end

  # The first group of the pattern, once the output has it.
  def await(pattern)
    eventually do
      is_alive = @process.alive?
      output[pattern, 1] or (raise Minitest::Assertion, "it ended with:\n#{output}" unless is_alive)
    end
  end

  def output = File.read(@log)

  def stop
    Process.kill("TERM", @process.pid) if @process.alive?
    @process.value
  end
end
