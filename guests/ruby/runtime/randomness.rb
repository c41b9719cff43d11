# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Keeps instances that start from one snapshot from drawing the same numbers.
    #
    # SecureRandom asks the host each time and needs nothing. A generator that was given a seed keeps its sequence.
    # glue/random.wat sees to the one behind `rand`.
    module Randomness
      @made = ObjectSpace::WeakMap.new
      @generators = []

      # Notes each generator that is made with no seed while the project loads.
      module Watch
        def initialize(*seed)
          super
          Randomness.note(self) if seed.empty?
        end
      end
      SEED = Random.instance_method(:initialize)
      Random.prepend(Watch)

      class << self
        def note(generator)
          @made[generator] = true if @made
        end

        def stop_watching
          @generators = @made.keys.reject(&:frozen?)
          @made = nil
          @has_openssl = defined?(OpenSSL::Random)
          # If the code was loaded by a run, the glue has had its turn already.
          Random.srand
        end

        def reseed
          @generators.each { |generator| SEED.bind_call(generator) }
          OpenSSL::Random.random_add(Random.urandom(32), 32) if @has_openssl
        end
      end
    end
  end
end
