import bcrypt from "bcrypt";
import { defineHandler } from "stepwell";

defineHandler("bcrypt", {}, () => bcrypt.hash("password", 10));
