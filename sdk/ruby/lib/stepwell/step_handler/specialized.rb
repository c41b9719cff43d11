# frozen_string_literal: true

require_relative "base"
require_relative "mixins/api"
require_relative "mixins/batchable"
require_relative "mixins/decision"

module Stepwell
  module StepHandler
    # A {Base} that has {Mixins::API} already.
    class API < Base
      include Mixins::API
    end

    # A {Base} that has {Mixins::Decision} already.
    class Decision < Base
      include Mixins::Decision
    end

    # A {Base} that has {Mixins::Batchable} already.
    class Batchable < Base
      include Mixins::Batchable
    end
  end
end
