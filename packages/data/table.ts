/**
 * CSV and TSV files as people save them, and the way from such a file to a trained model's predictions.
 *
 * @module
 */

export { type CsvOptions, type NumberColumn, readCsv, type Table, type TextColumn } from "./csv.ts";
export { type PreparedTable, type PrepareOptions, prepareTable } from "./prepare.ts";
export {
  type CategoryFeature,
  type Cell,
  decodePredictions,
  encodeRows,
  type NumberFeature,
  type Preprocessing,
  type Row,
  type Target,
} from "./preprocessing.ts";
export { writeCsv } from "./write_csv.ts";
