# frozen_string_literal: true

require "bcrypt"

Stepwell.step_handler("bcrypt") { BCrypt::Password.create("secret") == "secret" }
