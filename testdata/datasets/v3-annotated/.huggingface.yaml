# rqmf writes this for Hugging Face's datasets, unless this line is removed.
{
 "configs": [
  {
   "config_name": "default",
   "data_files": "shard-*.tar"
  }
 ],
 "dataset_info": {
  "features": [
   {
    "dtype": "image",
    "name": "rqmf"
   },
   {
    "name": "rqmf-label.json",
    "sequence": {
     "class_label": {
      "names": [
       "a",
       "b",
       "c"
      ]
     }
    }
   },
   {
    "dtype": "json",
    "name": "row.json"
   },
   {
    "dtype": "image",
    "name": "rqmf-alpha.png"
   },
   {
    "dtype": "binary",
    "name": "rqmf-original"
   },
   {
    "dtype": "string",
    "name": "__key__"
   },
   {
    "dtype": "string",
    "name": "__url__"
   }
  ]
 }
}
