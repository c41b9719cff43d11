# frozen_string_literal: true

module Stepwell
  # One run of one step, as the host describes it. `context`, `config` and `inputs` are JSON text.
  Call = Struct.new(:callable, :method_name, :resolver, :task_uuid, :step_uuid, :correlation_id, :step_name,
                    :attempt, :max_attempts, :context, :config, :inputs, :checkpoint)

  # How far a long step has come. Between the SDK and the host, `cursor` and `accumulated_results` are JSON text.
  Checkpoint = Struct.new(:cursor, :items_processed, :accumulated_results)
end
