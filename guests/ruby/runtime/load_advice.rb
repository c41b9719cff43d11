# frozen_string_literal: true

module Stepwell
  module Sandbox
    # What to do about a file that cannot be required.
    class LoadAdvice
      VENDOR_IT = "put the gem in vendor/, for example with `bundle config set --local path vendor/bundle` " \
                  "and `bundle install`"
      WAYS_ROUND = "use a gem in pure Ruby in its place, or run the step on a `worker:`"
      # Parts of the standard library that cannot be built for WebAssembly.
      ABSENT = %w[fiddle io/console kconv nkf pty readline syslog].freeze
      NATIVE_ONLY = %r{\Astepwell/(client|worker)\z}

      # `frames` are those of the `require`, from the project's root.
      def initialize(manifest, path, frames)
        @manifest = manifest
        @feature = path.delete_suffix(".so")
        @frames = frames
      end

      def to_s
        if (gem = native_gem)
          impossible("the gem #{File.basename(gem)} has a native extension, which cannot run in the sandbox", gem)
        elsif ABSENT.include?(@feature) then impossible("Ruby has no `#{@feature}` in the sandbox")
        elsif @feature.match?(NATIVE_ONLY) then "require it in the application, and not in the handlers' files"
        elsif native_file then impossible("#{@feature} is a native extension, which cannot run in the sandbox")
        elsif @feature.start_with?("/") then "check the file's name; tests and hidden folders are not packed"
        else
          "#{VENDOR_IT}; if it has native code, #{WAYS_ROUND}"
        end
      end

      private

      def impossible(problem, culprit = nil)
        gems = @frames.map { |frame| gem_of(frame) }.compact.uniq - [culprit]
        own = @frames.find { |frame| !gem_of(frame) }
        needers = [*gems.map { |gem| File.basename(gem) }, *own&.slice(/\A.*?:\d+/)]
        [problem, *("it is needed by #{needers.join(", for ")}" if needers.any?), WAYS_ROUND].join("; ")
      end

      def gem_of(frame) = @manifest[:gems].find { |gem| "#{Project::ROOT}/#{frame}".start_with?("#{gem}/") }

      def native_gem
        @manifest[:native_gems].find { |gem| gem == gem_of(@frames.first) || native_file&.start_with?("#{gem}/") }
      end

      def native_file
        return if @feature.empty?

        @manifest[:native_files].find { |file| file.sub(/\.\w+\z/, "").end_with?(File.join("/", @feature)) }
      end
    end
  end
end
