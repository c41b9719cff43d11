# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The user's code, as driver/project.mjs has packed it.
    class Project
      ROOT = "/app"
      MANIFEST = "/manifest.json"
      # What this build of Ruby lacks of its standard library. It also wins over vendored gems of the same names.
      STDLIB = File.expand_path("../stdlib", __dir__)

      def initialize
        Channel.request("L", Channel::MOUNT)
        @manifest = JSON.parse(File.read(MANIFEST), symbolize_names: true)
        @report = ExceptionReport.new(ROOT)
      end

      # Runs the entry file and answers the registry's catalog, or tells the user why not and exits.
      def load
        Dir.chdir(ROOT)
        $LOAD_PATH.unshift(*@manifest[:load_path], STDLIB, *@manifest[:gem_load_path])
        # Last, so that Ruby's own build of json or date wins over a vendored one, whose C half is missing.
        $LOAD_PATH.concat(@manifest[:native_load_path])
        Bytecode.use
        require @manifest[:entry]
        settle
        catalog
      rescue Exception => e # rubocop:disable Lint/RescueException -- a syntax error is no StandardError
        $stderr.puts explain(e).gsub("#{ROOT}/", "") # rubocop:disable Style/StderrPuts -- `warn` can be silenced
        exit!(1)
      end

      # Adds the way round to the failure of a `require` that a handler made while it ran.
      def advise(failure)
        failure.message += "\n  help: #{advice(failure.exception)}" if failure.exception.is_a?(LoadError)
      end

      # Whether `gem` would find it, among the vendored gems and Ruby's own.
      def gem?(name, requirements)
        folders = [*$LOAD_PATH, *Dir.glob("/usr/local/lib/ruby/gems/*/specifications/default/*")]
        folders.filter_map { |folder| folder.to_s[%r{/#{Regexp.escape(name)}-(\d[\w.]*?)(\.gemspec)?(/|\z)}, 1] }
               .any? { |version| Gem::Requirement.new(requirements).satisfied_by?(Gem::Version.new(version)) }
      end

      private

      # Does what each run would otherwise pay for: starting threads, and the OpenSSL that Net::HTTP loads for HTTPS.
      def settle
        Thread.pass
        require "openssl" if Object.autoload?(:OpenSSL)
      end

      def catalog
        check_syntax
        Stepwell.registry.catalog.tap do |handlers|
          next unless handlers.empty?

          raise DefinitionError, "#{@manifest[:entry]} declares no handlers\n  help: add one with " \
                                 "`Stepwell.step_handler \"name\" do ... end`, or require the files that do"
        end
      end

      # Finds a syntax error in a file that is required only while a step runs.
      def check_syntax
        (@manifest[:sources] - $LOADED_FEATURES).each { |file| RubyVM::InstructionSequence.compile_file(file) }
      end

      def explain(error)
        message = Text.utf8(error.message)
        return message if error.is_a?(SyntaxError)

        heading = error.is_a?(DefinitionError) || error.is_a?(LoadError) ? message : "#{message} (#{error.class})"
        help = "  help: #{advice(error)}" if error.is_a?(LoadError)
        [heading, *@report.frames(error).map { |frame| "  at #{frame}" }, *help].join("\n")
      end

      def advice(error) = LoadAdvice.new(@manifest, error.path.to_s, @report.frames(error)).to_s
    end
  end
end
