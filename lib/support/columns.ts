import { peek } from './peek';
import { isObject, type JsonObject } from './objects';

/** Where Sequelize and Mongoose keep a model's columns. A spread copies these, and drops the getters. */
const MODEL_COLUMN_STORES = ['dataValues', '_doc'];

/** The object that holds a record's columns. For anything but a model, that is the record itself. */
export function columnsOf(record: Readonly<JsonObject>): Readonly<JsonObject> {
  return MODEL_COLUMN_STORES.map((name) => peek(record, name)).find(isObject) ?? record;
}
