nats: { user: gateway, password: "${NATS_PASSWORD}" }
http: { host: 0.0.0.0, port: 9464 }
reply_subjects: ["_INBOX.>"]

stream:
  replicas: 3
  placement: { tags: [runs] }
  dead_letters: { replicas: 1, placement: { tags: [dead-letters] } }

# Add your model and your commands, or let teams register theirs.
# llm: { provider: openai, base_url: "http://ollama:11434/v1", model: qwen3 }
shared_registry: { subjects: ["{team}.>"] }
