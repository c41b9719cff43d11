# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The user's code, as driver/project.mjs has packed it.
    class Project
      ROOT = "/app"
      MANIFEST = "/manifest.json"
      ADVICE_FOR_GEMS = "put the gem in vendor/, for example with `bundle config set --local path vendor/bundle` " \
                        "and `bundle install`"
      NATIVE_CODE = "a native extension, which cannot run in the sandbox; use one in pure Ruby"
      # Parts of the standard library that cannot be built for WebAssembly.
      ABSENT = %w[bigdecimal fiddle io/console io/wait nkf pty readline socket syslog].freeze

      def initialize
        Channel.request("L", Channel::MOUNT)
        @manifest = JSON.parse(File.read(MANIFEST), symbolize_names: true)
        @report = ExceptionReport.new(ROOT)
      end

      # Runs the entry file and answers the registry's catalog, or tells the user why not and exits.
      def load
        Dir.chdir(ROOT)
        $LOAD_PATH.unshift(*@manifest[:load_path])
        # Last, so that Ruby's own build of json or date wins over a vendored one, whose C half is missing.
        $LOAD_PATH.concat(@manifest[:native_load_path])
        require @manifest[:entry]
        catalog
      rescue Exception => e # rubocop:disable Lint/RescueException -- a syntax error is no StandardError
        $stderr.puts explain(e).gsub("#{ROOT}/", "") # rubocop:disable Style/StderrPuts -- `warn` can be silenced
        exit!(1)
      end

      # Finds a syntax error in a file that is required only while a step runs.
      def check_syntax
        (@manifest[:sources] - $LOADED_FEATURES).each { |file| RubyVM::InstructionSequence.compile_file(file) }
      end

      private

      def catalog
        check_syntax
        Stepwell.registry.catalog.tap do |handlers|
          next unless handlers.empty?

          raise DefinitionError, "#{@manifest[:entry]} declares no handlers\n  help: add one with " \
                                 "`Stepwell.step_handler \"name\" do ... end`, or require the files that do"
        end
      end

      def explain(error)
        message = Text.utf8(error.message)
        return message if error.is_a?(SyntaxError)

        frames = @report.frames(error)
        heading = error.is_a?(DefinitionError) || error.is_a?(LoadError) ? message : "#{message} (#{error.class})"
        help = "  help: #{advice(error, frames)}" if error.is_a?(LoadError)
        help = "  help: the sandbox has no threads or processes" if message.end_with?("unimplemented on this machine")
        [heading, *frames.map { |frame| "  at #{frame}" }, *help].join("\n")
      end

      def advice(error, frames)
        feature = error.path.to_s.delete_suffix(".so")
        gem = native_gem(feature, frames.first)
        return "the gem #{File.basename(gem)} has #{NATIVE_CODE}" if gem
        return "Ruby has no `#{feature}` in the sandbox; do without the code that needs it" if ABSENT.include?(feature)
        return "#{feature} is #{NATIVE_CODE}" if native_file(feature)

        feature.start_with?("/") ? "check the file's name; tests and hidden folders are not packed" : ADVICE_FOR_GEMS
      end

      def native_gem(feature, frame)
        @manifest[:native_gems].find do |gem|
          "#{ROOT}/#{frame}".start_with?("#{gem}/") || native_file(feature)&.start_with?("#{gem}/")
        end
      end

      def native_file(feature)
        @manifest[:native_files].find { |file| file.sub(/\.\w+\z/, "").end_with?(File.join("/", feature)) }
      end
    end
  end
end
