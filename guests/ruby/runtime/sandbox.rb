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

require_relative "call_record"
require_relative "channel"
require_relative "host"
require_relative "project"
require_relative "randomness"
require_relative "records"
require_relative "rehearsal"

module Stepwell
  # The world's exports. glue/host.wat calls {handlers} and {run}.
  module Sandbox
    @runner = Runner.new(Stepwell.registry, root: Project::ROOT)

    class << self
      def handlers
        Records.answer_handlers(catalog)
      end

      def run
        call = CallRecord.read
        catalog
        Randomness.reseed
        ENV.update(Host.environment)
        HTTP.host = Host
        Records.answer_outcome(@runner.run(call, Host))
      end

      # Does all that can be done before the snapshot.
      def prepare
        catalog
        Rehearsal.perform
        Process.warmup
        # Compacting has emptied some of the caches again.
        Rehearsal.perform
        nil
      end

      private

      # A snapshot has loaded the project already. Without one, the first call does.
      def catalog
        @catalog ||= Project.new.load.tap { Randomness.stop_watching }
      end
    end
  end
end
