// For tools that ignore "exports" in package.json, such as Jest 26 and 27.
module.exports = require('./dist/sign-in.js');
