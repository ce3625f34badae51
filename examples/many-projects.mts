// Two projects on one router, each with its own keys, users, path and custom domain.
import express from 'express';
import { createUserInfoRouter, type ProjectOptions } from 'express-oidc-userinfo';
import { createTestIssuer } from 'express-oidc-userinfo/testing';
import { printCurl, serve } from './serve.mjs';

const byId = new Map<string, ProjectOptions>();
const byDomain = new Map<string, ProjectOptions>();

/** Builds a project once, so that its options are checked once and its verifier keeps its keys. */
function addProject(projectId: string, domain: string, users: Map<string, object>): string {
  const { verifyToken, issueToken } = createTestIssuer({ issuer: `https://${domain}`, audience: projectId });
  const project: ProjectOptions = { projectId, verifyToken, findUser: (sub) => users.get(sub) };
  byId.set(projectId, project);
  byDomain.set(domain, project);
  return issueToken({ sub: 'u1', scope: 'openid email' });
}

const shopToken = addProject(
  'project-live-shop',
  'login.shop.example',
  new Map([['u1', { email: 'a@shop.example', email_verified: true }]]),
);
const blogToken = addProject(
  'project-live-blog',
  'login.blog.example',
  new Map([['u1', { email: 'b@blog.example', email_verified: true }]]),
);

const app = express();
app.use(
  createUserInfoRouter({
    resolveProject: ({ projectId, hostname }) => (projectId ? byId.get(projectId) : byDomain.get(hostname)),
  }),
);

const url = await serve(app);
printCurl("The shop's path", `${url}/v1/public/project-live-shop/oauth2/userinfo`, shopToken);
printCurl("The blog's domain", `${url}/oauth2/userinfo`, blogToken, 'Host: login.blog.example');
printCurl("The shop's token at the blog", `${url}/v1/public/project-live-blog/oauth2/userinfo`, shopToken);
