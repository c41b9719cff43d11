# frozen_string_literal: true

module Stepwell
  # What the host gives in place of a response or a statement's answer.
  Fault = Struct.new(:code, :message, :retryable)
end
