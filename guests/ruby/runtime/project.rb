# frozen_string_literal: true

module Stepwell
  module Sandbox
    # The user's code, as driver/project.mjs has packed it.
    class Project
      ROOT = "/app"
      MANIFEST = "/manifest.json"
      # What this build of Ruby lacks of its standard library. It also wins over vendored gems of the same names.
      STDLIB = File.expand_path("../stdlib", __dir__)
      NO_BUNDLER = "the build has put the vendored gems on the load path, without Bundler; `require` each by name"
      NO_VARIABLES = "`ENV` is empty while the code loads; read it inside a handler, where it has the step's `env`"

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

      # Adds the way round to a handler's failure, if there is one.
      def advise(failure)
        help = advice(failure.exception)
        failure.message += "\n  help: #{help}" if help
      end

      # Those that were installed with the vendored gems.
      def gemspecs = @manifest[:gemspecs]

      # Whether `gem` would find it, among the vendored gems and Ruby's own.
      def gem?(name, requirements)
        folders = [*$LOAD_PATH, *gemspecs, *Dir.glob("/usr/local/lib/ruby/gems/*/specifications/default/*")]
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
        help = advice(error)&.then { |text| "  help: #{text}" }
        [heading, *@report.frames(error).map { |frame| "  at #{frame}" }, *help].join("\n")
      end

      def advice(error)
        case error
        when LoadError then LoadAdvice.new(@manifest, error.path.to_s, @report.frames(error)).to_s
        when NameError then NO_BUNDLER if error.name == :Bundler
        when KeyError then NO_VARIABLES if !Sandbox.running? && from_env?(error)
        end
      end

      # `receiver` raises for an error that was made without one.
      def from_env?(error)
        error.receiver.equal?(ENV)
      rescue ArgumentError
        false
      end
    end
  end
end
