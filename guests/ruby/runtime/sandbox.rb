# frozen_string_literal: true

# The build runs this file once, before any project is known.

ENV.clear
$LOAD_PATH.unshift("/sdk")
# RubyGems takes long to load and has nothing to find here but the gems that come with Ruby.
$LOAD_PATH.concat(Dir.glob("/usr/local/lib/ruby/gems/*/gems/*/lib"))
autoload :Gem, "rubygems"
# The driver has put the vendored gems on the load path already.
$LOADED_FEATURES << "bundler/setup.rb"
# The host may end a run at any checkpoint, and a buffer would go with it.
$stdout.sync = true

require "stepwell"

require_relative "bytecode"
require_relative "call_record"
require_relative "channel"
require_relative "clocks"
require_relative "durable_wait"
require_relative "exit_hooks"
require_relative "file_limits"
require_relative "file_locks"
require_relative "file_modes"
require_relative "host"
require_relative "http_records"
require_relative "load_advice"
require_relative "processes"
require_relative "project"
require_relative "randomness"
require_relative "records"
require_relative "rehearsal"
require_relative "variables"

module Stepwell
  # The world's exports. glue/host.wat calls {handlers} and {run}.
  module Sandbox
    @runner = Runner.new(Stepwell.registry, root: Project::ROOT)
    @running = false

    class << self
      attr_reader :project

      def handlers
        Records.answer_handlers(catalog)
      end

      def run
        call, variables = CallRecord.read
        catalog unless @catalog
        @running = true
        perform(@runner, call, variables, Host)
      end

      # All of a run that a {Rehearsal} can go through too.
      def perform(runner, call, variables, host)
        Randomness.reseed
        outcome = Variables.load(variables) || runner.run(call, host)
        ExitHooks.run if ExitHooks.any? && @running
        @project.advise(outcome) if outcome.is_a?(Failure)
        Records.answer_outcome(outcome)
      end

      # False while the code loads.
      def running? = @running

      # Does all that can be done before the snapshot.
      def prepare
        catalog
        Rehearsal.perform
        Process.warmup
        # Compacting has emptied some of the caches again.
        Rehearsal.perform
        Clocks.carry_over
        nil
      end

      # For the driver. Loads the project, and answers what {Bytecode.use} reads.
      def compile_libraries
        built_in = $LOADED_FEATURES.dup
        catalog
        Bytecode.compile($LOADED_FEATURES - built_in)
      end

      private

      # A snapshot has loaded the project already. Without one, the first call does.
      def catalog
        @catalog ||= (@project = Project.new).load.tap do
          Randomness.stop_watching
          HTTP.host = Host
        end
      end
    end
  end
end

# RubyGems' own knows nothing of the vendored gems, which are on the load path already.
def gem(name, *requirements)
  Stepwell::Sandbox.project.gem?(name, requirements) or
    raise LoadError, "there is no gem #{[name, *requirements].join(" ")}"
end
