# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Fills `ENV` from the step's `env`, and keeps local time in step with `TZ`.
    module Variables
      CHANGES = %i[[]= store update merge! replace delete delete_if reject! keep_if select! filter! shift clear].freeze

      # libc never looks at `TZ`, so each change of `ENV` has to.
      module Watch
        CHANGES.each do |name|
          define_method(name) { |*arguments, &block| super(*arguments, &block).tap { Variables.follow_zone } }
        end
      end
      ENV.singleton_class.prepend(Watch)

      class << self
        # Takes the elements of the host's list. Answers a {Failure} if the variables cannot be used.
        def load(elements)
          ENV.update(Records.read_pairs(elements).to_h) unless elements.empty?
          nil
        rescue ArgumentError => e
          Failure.new(message: "the step's `env` is invalid: #{e.message}", error_type: "validation_error",
                      retryable: false)
        end

        def follow_zone
          return if (zone = ENV.fetch("TZ", nil)) == @zone

          require_relative "zones/local_zone"
          LocalZone.set(zone)
          @zone = zone
        rescue ArgumentError
          ENV["TZ"] = @zone
          raise
        end
      end
    end
  end
end
