# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Compiled libraries, for a quick build, where each instance loads them and compiling is most of the cost.
    # driver/bytecode.mjs keeps them.
    module Bytecode
      FILE = "/bytecode"
      # The files that the driver's key covers, and so none of the project's own.
      LIBRARY = %r{(\A/usr/(local|share/stepwell)/|/vendor/).*\.rb\z}

      class << self
        def compile(features)
          files = features.grep(LIBRARY).select { |file| File.file?(file) }
          Marshal.dump(files.to_h { |file| [file, RubyVM::InstructionSequence.compile_file(file).to_binary] })
        end

        # Ruby asks `load_iseq` for each file, and compiles it itself if that gives nil.
        def use
          return unless File.exist?(FILE)

          compiled = Marshal.load(File.binread(FILE)) # rubocop:disable Security/MarshalLoad -- the build wrote it
          RubyVM::InstructionSequence.define_singleton_method(:load_iseq) do |file|
            compiled.delete(file)&.then { |binary| load_from_binary(binary) }
          end
        end
      end
    end
  end
end
