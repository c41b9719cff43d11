# frozen_string_literal: true

require "optparse"

require_relative "../worker"

module Stepwell
  class Worker
    # `stepwell-worker`: loads the application's handlers, and works until a signal comes.
    class Command
      USAGE = "Usage: stepwell-worker NAMESPACE/QUEUE --require FILE [OPTIONS]"
      private_constant :USAGE

      # The command was called wrongly.
      class UsageError < Error; end

      def initialize
        @files = []
        @options = {}
      end

      # Answers the exit status.
      def run(arguments)
        queues = parser.parse(arguments)
        raise UsageError, "name one queue, as NAMESPACE/QUEUE" unless queues.size == 1

        load_handlers
        worker(queues.first).run
        0
      rescue OptionParser::ParseError, UsageError => e
        complain("#{e.message}\n#{USAGE}", 2)
      rescue RefusedError, DefinitionError => e
        complain(e.message, 1)
      end

      private

      def parser
        OptionParser.new(USAGE) do |parser|
          parser.version = VERSION
          parser.on("-r", "--require FILE", "A file that declares handlers; may be repeated") { @files << _1 }
          option(parser, :concurrency, "N", Integer, "Steps that run at once (5)")
          option(parser, :drain_seconds, "SECONDS", Float, "How long running steps may go on after a signal (30)")
          option(parser, :name, "NAME", String, "What lists and the audit show (HOST:PID)")
          option(parser, :url, "URL", String, "The server ($STEPWELL_URL, or #{Client::DEFAULT_URL})")
          parser.separator("\nThe key comes from $STEPWELL_API_KEY, or a token from $STEPWELL_TOKEN.")
        end
      end

      def option(parser, name, value, type, help)
        parser.on("--#{name.to_s.tr("_", "-")} #{value}", type, help) { @options[name] = _1 }
      end

      def load_handlers
        # As in the sandbox.
        $LOAD_PATH.unshift(File.expand_path("lib"))
        @files.each do |file|
          path = [file, "#{file}.rb"].find { |candidate| File.file?(candidate) }
          path ? require(File.expand_path(path)) : raise(UsageError, "there is no file #{file}")
        end
        raise UsageError, "no handlers are declared; name their file with --require" if Stepwell.registry.catalog.empty?
      end

      def worker(queue)
        Worker.new(queue, **@options)
      rescue ArgumentError => e
        raise UsageError, e.message
      end

      def complain(message, status)
        $stderr.puts("error: #{message}") # rubocop:disable Style/StderrPuts -- `warn` can be silenced
        status
      end
    end
  end
end
