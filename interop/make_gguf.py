"""Fetches a SmolLM2 model, which is published only as safetensors, and saves it for llama.cpp.

Usage: make_gguf.py HuggingFaceTB/SmolLM2-135M-Instruct model.gguf
"""

import json
import sys
from pathlib import Path

import gguf
import numpy
from huggingface_hub import snapshot_download
from safetensors import deserialize

SETTINGS = {
    "context_length": "max_position_embeddings",
    "embedding_length": "hidden_size",
    "block_count": "num_hidden_layers",
    "feed_forward_length": "intermediate_size",
    "head_count": "num_attention_heads",
    "head_count_kv": "num_key_value_heads",
    "rope_freq_base": "rope_theta",
    "layer_norm_rms_eps": "rms_norm_eps",
}

source = Path(snapshot_download(sys.argv[1], allow_patterns=["*.json", "merges.txt", "model.safetensors"]))
config, tokenizer = (json.loads((source / f"{name}.json").read_text()) for name in ("config", "tokenizer"))
out = gguf.GGUFWriter(sys.argv[2], "llama")
for ours, theirs in SETTINGS.items():
    getattr(out, f"add_{ours}")(config[theirs])

vocabulary = [token for token, _ in sorted(tokenizer["model"]["vocab"].items(), key=lambda entry: entry[1])]
control = {added["id"] for added in tokenizer["added_tokens"]}
out.add_tokenizer_model("gpt2")
out.add_tokenizer_pre("smollm")
out.add_token_list(vocabulary)
out.add_token_types([gguf.TokenType["CONTROL" if at in control else "NORMAL"] for at in range(len(vocabulary))])
gguf.SpecialVocab(source, load_merges=True).add_to_gguf(out)
out.add_add_bos_token(False)

head_size = config["hidden_size"] // config["num_attention_heads"]
renamed = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
for name, tensor in deserialize((source / "model.safetensors").read_bytes()):
    # A bfloat16 is the upper half of a float32.
    bits = numpy.frombuffer(tensor["data"], numpy.uint16).astype(numpy.uint32) << 16
    values = bits.view(numpy.float32).reshape(tensor["shape"])
    if name.endswith(("q_proj.weight", "k_proj.weight")):
        # llama.cpp rotates neighbouring rows of a head, where the original pairs its two halves.
        values = values[numpy.arange(len(values)).reshape(-1, 2, head_size // 2).transpose(0, 2, 1).ravel()]
    out.add_tensor(renamed.get_name(name, [".weight"]), values.astype(numpy.float16 if values.ndim == 2 else "float32"))

out.write_header_to_file()
out.write_kv_data_to_file()
out.write_tensors_to_file()
out.close()
