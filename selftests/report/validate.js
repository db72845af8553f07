// SPDX-License-Identifier: GPL-2.0
// validate.js SCHEMA FILE: exits 1, with the reasons, unless FILE conforms.
"use strict";
const Ajv = require("ajv");
const [schema, log] = process.argv.slice(2).map(path => JSON.parse(require("fs").readFileSync(path)));
const ajv = new Ajv({ schemaId: "auto", format: "full", allErrors: true });

ajv.addMetaSchema(require("ajv/lib/refs/json-schema-draft-04.json"));
if (!ajv.validate(schema, log)) {
	console.error(ajv.errorsText(ajv.errors, { separator: "\n" }));
	process.exit(1);
}
