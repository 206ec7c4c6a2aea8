"""What llama.cpp, XGrammar and llguidance add to GBNF and to Lark's notation."""
