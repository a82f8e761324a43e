"""PSS/E's RAW and RAWX files. opflab sorts their records into sections, and powerio converts those of the AC grid."""
